"""The commands and their arguments. A handler is named as text, so that `--help` imports nothing heavy."""

import argparse
import math
import re
from typing import Any, NoReturn

from qlof_cli.setting_flags import add_setting_flags
from qlof_core import __version__
from qlof_core.settings import STAGES, Settings

_TABLE = "a table's path or s3:// URL, or - for standard input"
_OUT = "the result folder's path or s3:// URL"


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
    parser.add_argument("--version", action="version", version=f"qlof {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    _add_runs(commands)
    _add_circuit_commands(commands)
    _add_cache(commands)
    _add_device_commands(commands)
    return parser


def _command(commands: Any, name: str, handler: str, summary: str, usage: str | None = None) -> Any:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(
        name, help=summary, description=description, usage=usage and f"qlof {name} {usage} [options]"
    )
    parser.set_defaults(handler=handler)
    return parser


def _add_runs(commands: Any) -> None:
    scan = _command(
        commands, "scan", "runs:scan", "find the unusual rows of a table, or of many", "INPUT... [--out DIR]"
    )
    scan.add_argument("inputs", nargs="+", metavar="INPUT", help=f"{_TABLE}; or a folder, glob or S3 prefix")
    score = _command(
        commands,
        "score",
        "runs:score",
        "score new rows against a baseline",
        "NEW --baseline INPUT [--out DIR]",
    )
    score.add_argument("input", metavar="NEW", help=_TABLE)
    score.add_argument(
        "--baseline", required=True, metavar="INPUT", help="the table that shows what is normal"
    )
    stage = _command(
        commands, "stage", "runs:stage", "compute one stage again, from stored ones", "STAGE INPUT"
    )
    stage.add_argument("stage", choices=STAGES, metavar="STAGE", help=", ".join(STAGES))
    stage.add_argument("input", metavar="INPUT", help=_TABLE)
    stage.add_argument(
        "--out", metavar="DIR", type=_not_empty, help="where the factor stage writes its results, if anywhere"
    )
    for parser in (scan, score):
        parser.add_argument(
            "--out",
            metavar="DIR",
            type=_not_empty,
            default="qlof-results",
            help=f"{_OUT} (default: qlof-results)",
        )
    for parser in (scan, score, stage):
        running = add_setting_flags(parser)
        running.add_argument("--direct", action="store_true", help="run without Prefect, on the same store")
        running.add_argument(
            "--json", action="store_true", help="print the run record in place of the summary"
        )


def _add_circuit_commands(commands: Any) -> None:
    summary = "count the qubits, gates, shots and money of a scan, without running it"
    estimate = _command(commands, "estimate", "circuits:estimate", summary, "(INPUT | --shape ROWSxCOLS)")
    size = estimate.add_mutually_exclusive_group(required=True)
    size.add_argument("input", nargs="?", metavar="INPUT", help=_TABLE)
    size.add_argument("--shape", type=_shape, metavar="ROWSxCOLS", help="a table's size, such as 10000x16")
    estimate.add_argument("--json", action="store_true", help="print JSON")
    export = _command(
        commands,
        "export",
        "circuits:export",
        "write a stage's circuit as OpenQASM 3",
        "STAGE INPUT [--out FILE]",
    )
    export.add_argument("stage", choices=STAGES, metavar="STAGE", help=", ".join(STAGES))
    export.add_argument("input", metavar="INPUT", help=_TABLE)
    export.add_argument(
        "--row", type=int, metavar="N", help="the row that the circuit is for (default: the first)"
    )
    export.add_argument("--out", metavar="FILE", help="where to write (default: standard output)")
    for parser in (estimate, export):
        add_setting_flags(parser)


def _add_cache(commands: Any) -> None:
    cache = commands.add_parser("cache", help="list, show or prune what is stored")
    actions = cache.add_subparsers(dest="action", metavar="ACTION", required=True)
    listing = _command(actions, "list", "cache:list_all", "list the stored stages")
    listing.add_argument("--json", action="store_true", help="print JSON")
    show = _command(actions, "show", "cache:show_one", "show and verify one stored stage")
    show.add_argument("key", metavar="KEY", help="its key, or the start of it")
    prune = _command(
        actions, "prune", "cache:prune_store", "remove what is unused or broken; device jobs stay"
    )
    age = prune.add_mutually_exclusive_group()
    age.add_argument(
        "--older-than", type=_days, default=30.0, metavar="DAYS", help="unused for this long (default: 30)"
    )
    age.add_argument("--all", action="store_true", help="remove every stored stage")
    prune.add_argument("--dry-run", action="store_true", help="only say what would go")
    for parser in (listing, show, prune):
        _add_store(parser)


def _add_device_commands(commands: Any) -> None:
    _command(commands, "backends", "devices:backends", "list the backends, and whether each is usable here")
    jobs = _command(commands, "jobs", "devices:jobs", "list or cancel a store's device jobs")
    jobs.add_argument(
        "--cancel", nargs="*", metavar="JOB", help="cancel these jobs, or with none named all unfinished ones"
    )
    jobs.add_argument("--json", action="store_true", help="print JSON")
    _add_store(jobs)


def _add_store(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--store", metavar="DIR_OR_URL", help=Settings.model_fields["store"].description)


def _not_empty(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("it is empty")
    return text


def _shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,17})x([1-9]\d{0,17})", re.sub(r"[,_ ]", "", text.lower()))
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is no shape such as 10000x16")
    return int(match[1]), int(match[2])


def _days(text: str) -> float:
    try:
        days = float(text)
    except ValueError:
        days = math.nan
    if not 0 <= days < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is no number of days")
    return days
