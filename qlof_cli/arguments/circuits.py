"""The arguments of `qlof estimate`, `qlof export` and `qlof sweep`."""

import argparse
import re
from typing import Any, get_args

from qlof_cli.arguments.shared import OUT, TABLE, add_command, not_empty
from qlof_cli.setting_flags import add_setting_flags
from qlof_core.settings import STAGES
from qlof_core.sweep.request import Pattern, Varied


def add(commands: Any) -> None:
    summary = "count the qubits, gates, shots and money of a scan, without running it"
    estimate = add_command(commands, "estimate", "circuits:estimate", summary, "(INPUT | --shape ROWSxCOLS)")
    size = estimate.add_mutually_exclusive_group(required=True)
    size.add_argument("input", nargs="?", metavar="INPUT", help=TABLE)
    size.add_argument("--shape", type=_shape, metavar="ROWSxCOLS", help="a table's size, such as 10000x16")
    estimate.add_argument("--json", action="store_true", help="print JSON")
    export = add_command(
        commands,
        "export",
        "circuits:export",
        "write a stage's circuit as OpenQASM 3",
        "STAGE INPUT [--out FILE]",
    )
    export.add_argument("stage", choices=STAGES, metavar="STAGE", help=", ".join(STAGES))
    export.add_argument("input", metavar="INPUT", help=TABLE)
    export.add_argument(
        "--row", type=int, metavar="N", help="the row that the circuit is for (default: the first)"
    )
    export.add_argument(
        "--power",
        type=int,
        choices=range(65),
        metavar="N",
        help="only this Grover power of a shallow circuit, for a device without resets (default: all)",
    )
    export.add_argument("--out", metavar="FILE", help="where to write (default: standard output)")
    for parser in (estimate, export, _add_sweep(commands)):
        add_setting_flags(parser)


def _add_sweep(commands: Any) -> Any:
    summary = "plot the cost and error of scans at several sizes or precisions"
    sweep = add_command(commands, "sweep", "sweep:sweep", summary, "[INPUT] --over WHAT [--values A,B]")
    sweep.add_argument("input", nargs="?", metavar="INPUT", help=f"{TABLE} (default: generated tables)")
    sweep.add_argument(
        "--over", choices=get_args(Varied), default="rows", help="what to vary (default: rows)"
    )
    sweep.add_argument(
        "--values",
        type=_numbers,
        default=(),
        metavar="A,B",
        help="the values that it takes (default: a few that suit the table and the backend)",
    )
    sweep.add_argument(
        "--generate", choices=get_args(Pattern), help="what generated tables hold (default: clusters)"
    )
    sweep.add_argument(
        "--shape", type=_shape, metavar="ROWSxCOLS", help="the size of generated tables (default: by backend)"
    )
    sweep.add_argument(
        "--out", metavar="DIR", type=not_empty, default="qlof-sweep", help=f"{OUT} (default: qlof-sweep)"
    )
    sweep.add_argument("--json", action="store_true", help="print JSON")
    return sweep


def _numbers(text: str) -> tuple[int, ...]:
    parts = [part.strip().replace("_", "") for part in text.split(",")]
    if not all(re.fullmatch(r"[1-9]\d{0,17}", part) for part in parts):
        raise argparse.ArgumentTypeError(f"{text!r} is no list of positive whole numbers such as 500,1000")
    return tuple(map(int, parts))


def _shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,17})x([1-9]\d{0,17})", re.sub(r"[,_ ]", "", text.lower()))
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is no shape such as 10000x16")
    return int(match[1]), int(match[2])
