"""The arguments of `qlof scan`, `qlof score` and `qlof stage`."""

from typing import Any

from qlof_cli.arguments.shared import OUT, TABLE, add_command, not_empty
from qlof_cli.setting_flags import add_setting_flags
from qlof_core.settings import STAGES


def add(commands: Any) -> None:
    scan = add_command(
        commands, "scan", "runs:scan", "find the unusual rows of a table, or of many", "INPUT... [--out DIR]"
    )
    scan.add_argument("inputs", nargs="+", metavar="INPUT", help=f"{TABLE}; or a folder, glob or S3 prefix")
    score = add_command(
        commands,
        "score",
        "runs:score",
        "score new rows against a baseline",
        "NEW --baseline INPUT [--out DIR]",
    )
    score.add_argument("input", metavar="NEW", help=TABLE)
    score.add_argument(
        "--baseline", required=True, metavar="INPUT", help="the table that shows what is normal"
    )
    stage = add_command(
        commands, "stage", "runs:stage", "compute one stage again, from stored ones", "STAGE INPUT"
    )
    stage.add_argument("stage", choices=STAGES, metavar="STAGE", help=", ".join(STAGES))
    stage.add_argument("input", metavar="INPUT", help=TABLE)
    stage.add_argument(
        "--out", metavar="DIR", type=not_empty, help="where the factor stage writes its results, if anywhere"
    )
    for parser in (scan, score):
        parser.add_argument(
            "--out",
            metavar="DIR",
            type=not_empty,
            default="qlof-results",
            help=f"{OUT} (default: qlof-results)",
        )
    for parser in (scan, score, stage):
        running = add_setting_flags(parser)
        running.add_argument("--direct", action="store_true", help="run without Prefect, on the same store")
        running.add_argument(
            "--json", action="store_true", help="print the run record in place of the summary"
        )
