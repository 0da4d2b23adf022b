"""The arguments of `qlof backends` and `qlof jobs`."""

from typing import Any

from qlof_cli.arguments.shared import add_command, add_store


def add(commands: Any) -> None:
    add_command(
        commands, "backends", "devices:backends", "list the backends, and whether each is usable here"
    )
    jobs = add_command(commands, "jobs", "devices:jobs", "list or cancel a store's device jobs")
    jobs.add_argument(
        "--cancel", nargs="*", metavar="JOB", help="cancel these jobs, or with none named all unfinished ones"
    )
    jobs.add_argument("--json", action="store_true", help="print JSON")
    add_store(jobs)
