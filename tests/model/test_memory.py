"""The memory that is left, under a container's limit and under `ulimit -v`."""

import subprocess
import sys
from pathlib import Path

import pytest

from qlof_core.base import machine

_UNDER_ULIMIT = """
import mmap, re, resource
import numpy as np
from qlof_core.base.machine import free_bytes
unused = mmap.mmap(-1, 2**30)
size = 1024 * int(re.search(r"VmSize:\\s+(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.RLIMIT_AS, (size + 2**35, resource.RLIM_INFINITY))
generous = free_bytes()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**28, resource.RLIM_INFINITY))
print(generous > 2**28, free_bytes())
"""


@pytest.mark.parametrize(
    ("own", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/jobs/night/scan", "jobs/night/memory.max"),
        ("5:cpu:/other\n4:memory:/jobs/scan", "memory/jobs/scan/memory.limit_in_bytes"),
        ("4:memory:/a/path/of/the/host", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_containers_limit_counts_less_what_is_in_use(own, file, tmp_path, monkeypatch):
    texts = {"own": own, "status": "VmRSS:\t 300000 kB", "jobs/memory.max": "max", file: "900000000"}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    for name, path in (("_GROUPS", ""), ("_OWN_GROUPS", "own"), ("_OWN_STATUS", "status")):
        monkeypatch.setattr(machine, name, tmp_path / path)
    assert machine.memory_bytes() == 900e6
    machine.require_memory(400e6, "This", "")
    with pytest.raises(machine.InputError, match=r"600\.0 MB of memory\. This run is limited to 900\.0 MB"):
        machine.require_memory(600e6, "This", "")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_addresses_that_are_taken_count_against_ulimit_although_they_hold_no_memory():
    command = [sys.executable, "-c", _UNDER_ULIMIT]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).split() == ["True", "0"]
