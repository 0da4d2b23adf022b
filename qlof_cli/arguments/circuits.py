"""The arguments of `qlof estimate` and `qlof export`."""

import argparse
import re
from typing import Any

from qlof_cli.arguments.shared import TABLE, add_command
from qlof_cli.setting_flags import add_setting_flags
from qlof_core.settings import STAGES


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
    export.add_argument("--out", metavar="FILE", help="where to write (default: standard output)")
    for parser in (estimate, export):
        add_setting_flags(parser)


def _shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,17})x([1-9]\d{0,17})", re.sub(r"[,_ ]", "", text.lower()))
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is no shape such as 10000x16")
    return int(match[1]), int(match[2])
