"""What several commands have in common."""

import argparse
from typing import Any

from qlof_core.settings import Settings

TABLE = "a table's path or s3:// URL, or - for standard input"
OUT = "the result folder's path or s3:// URL"


def add_command(commands: Any, name: str, handler: str, summary: str, usage: str | None = None) -> Any:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(
        name, help=summary, description=description, usage=usage and f"qlof {name} {usage} [options]"
    )
    parser.set_defaults(handler=handler)
    return parser


def add_store(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--store", metavar="DIR_OR_URL", help=Settings.model_fields["store"].description)


def not_empty(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("it is empty")
    return text
