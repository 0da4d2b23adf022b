"""The arguments of `qlof monitor`, `qlof findings` and `qlof deploy`."""

import argparse
from functools import partial
from typing import Any

from pydantic import ValidationError

from qlof_cli.arguments.shared import OUT, add_command, add_store, not_empty
from qlof_cli.setting_flags import add_setting_flags
from qlof_core.base.advice import flag_of
from qlof_core.settings.monitor import MonitorSettings
from qlof_core.settings.option import Scope


def add(commands: Any) -> None:
    monitor = add_command(
        commands,
        "monitor",
        "monitors:monitor",
        "score the rows that are new since the last run, and tell each finding once",
        "INPUT --name NAME [--id COL] [--time COL] [--notify URL]",
    )
    running = _add_monitor_flags(monitor)
    running.add_argument("--direct", action="store_true", help="run without Prefect, on the same store")
    running.add_argument("--json", action="store_true", help="print the run record in place of the summary")

    findings = add_command(
        commands, "findings", "monitors:findings", "list, dismiss or confirm a monitor's findings", "NAME"
    )
    findings.add_argument("name", metavar="NAME", help="the monitor's name")
    findings.add_argument("--json", action="store_true", help="print JSON")
    for flag, meaning in (
        (
            "--dismiss",
            "count these rows, and rows like them, as normal; run-N stands for a broken day",
        ),
        ("--confirm", "mark these findings as real"),
    ):
        findings.add_argument(flag, nargs="+", action="extend", default=[], metavar="ID", help=meaning)
    findings.add_argument(
        "--accept", action="store_true", help="take the change that was last held back as the new normal"
    )
    add_store(findings)

    deploy = add_command(
        commands,
        "deploy",
        "deploy:deploy",
        "schedule a monitor on a Prefect server, or update it",
        'INPUT --name NAME --cron "0 2 * * *" [--pool POOL]',
    )
    schedule = deploy.add_argument_group("the schedule")
    schedule.add_argument("--cron", required=True, help='when to run, such as "0 2 * * *" for 02:00 each day')
    schedule.add_argument("--timezone", default="UTC", metavar="ZONE", help="of the schedule (default: UTC)")
    schedule.add_argument("--pool", default="local", type=not_empty, help="the work pool (default: local)")
    _add_monitor_flags(deploy)


def _add_monitor_flags(parser: argparse.ArgumentParser) -> Any:
    parser.add_argument(
        "input", metavar="INPUT", help="a file that grows; a folder, glob or S3 prefix; or a database's URL"
    )
    own = parser.add_argument_group(MonitorSettings.model_config["title"])
    own.add_argument("--name", required=True, help="the name under which the monitor keeps its history")
    for name, field in MonitorSettings.model_fields.items():
        metavar = next(note.metavar for note in field.metadata if isinstance(note, Scope))
        own.add_argument(flag_of(name), type=partial(_valid, name), metavar=metavar, help=field.description)
    own.add_argument(
        "--notify",
        action="append",
        metavar="URL",
        help="send news to this webhook or Apprise URL; may be repeated (default: $QLOF_NOTIFY)",
    )
    own.add_argument("--out", metavar="DIR", type=not_empty, help=f"{OUT} (default: beside the history)")
    return add_setting_flags(parser)


def _valid(name: str, text: str) -> str:
    try:
        MonitorSettings.model_validate({name: text})
    except ValidationError as error:
        raise argparse.ArgumentTypeError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    return text
