"""The arguments of `qlof cache`."""

import argparse
import math
from typing import Any

from qlof_cli.arguments.shared import add_command, add_store


def add(commands: Any) -> None:
    cache = commands.add_parser("cache", help="list, show or prune what is stored")
    actions = cache.add_subparsers(dest="action", metavar="ACTION", required=True)
    listing = add_command(actions, "list", "cache:list_all", "list the stored stages")
    listing.add_argument("--json", action="store_true", help="print JSON")
    show = add_command(actions, "show", "cache:show_one", "show and verify one stored stage")
    show.add_argument("key", metavar="KEY", help="its key, or the start of it")
    prune = add_command(
        actions, "prune", "cache:prune_store", "remove what is unused or broken; device jobs stay"
    )
    age = prune.add_mutually_exclusive_group()
    age.add_argument(
        "--older-than", type=_days, default=30.0, metavar="DAYS", help="unused for this long (default: 30)"
    )
    age.add_argument("--all", action="store_true", help="remove every stored stage")
    prune.add_argument("--dry-run", action="store_true", help="only say what would go")
    for parser in (listing, show, prune):
        add_store(parser)


def _days(text: str) -> float:
    try:
        days = float(text)
    except ValueError:
        days = math.nan
    if not 0 <= days < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is no number of days")
    return days
