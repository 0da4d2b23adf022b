"""The commands and their arguments. A handler is named as text, so that `--help` imports nothing heavy."""

import argparse
from typing import Any, NoReturn

from qlof_cli.arguments import cache, circuits, devices, monitors, runs, samples
from qlof_core.base import VERSION


class _Parser(argparse.ArgumentParser):
    def __init__(self, **details: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **details)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="qlof",
        description="Find the unusual rows of a table with the quantum Local Outlier Factor algorithm.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input or usage, 3 anomalies under --fail-on-anomaly.",
    )
    parser.add_argument("--version", action="version", version=f"qlof {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for group in (runs, monitors, circuits, cache, devices, samples):
        group.add(commands)
    return parser
