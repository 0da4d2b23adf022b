"""Figures as Markdown for the manual."""

import platform
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from resource import struct_rusage

from llvmlite.binding import get_host_cpu_name

from qlof_core.base.machine import cores
from qlof_core.base.wording import counted


def print_table(heading: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    print()
    for line in (heading, ["---", *["--:"] * (len(heading) - 1)], *lines):
        print(f"| {' | '.join(line)} |")


def print_machine(*packages: str) -> None:
    versions = "".join(f", {name} {version(name)}" for name in packages)
    system = f"{platform.system()}, Python {platform.python_version()}"
    print(f"{counted(cores(), 'core')} ({get_host_cpu_name()}), {system}{versions}.")


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def peak_bytes(usage: struct_rusage) -> int:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
