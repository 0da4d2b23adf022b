"""Run Python in a new process, and measure its time and memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from timing.printing import peak_bytes


@dataclass(frozen=True)
class Run:
    seconds: float
    processor_seconds: float
    # A child's peak starts at its parent's, so the process that measures must stay small.
    memory: int
    output: str


def run_python(arguments: Sequence[str], environment: Mapping[str, str] | None = None) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        command, variables = [sys.executable, *arguments], {**os.environ, **(environment or {})}
        process = subprocess.Popen(command, env=variables, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        if process.returncode:
            sys.exit(f"python {' '.join(arguments)} failed:\n{output.read()}")
        return Run(seconds, usage.ru_utime + usage.ru_stime, peak_bytes(usage), output.read())
