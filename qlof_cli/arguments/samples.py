"""The arguments of `qlof samples`."""

from typing import Any

from qlof_cli.arguments.shared import add_command, not_empty


def add(commands: Any) -> None:
    samples = add_command(commands, "samples", "samples:samples", "copy the sample tables to a folder")
    samples.add_argument(
        "folder", nargs="?", default="data", type=not_empty, metavar="DIR", help="by default, data"
    )
