"""`qlof deploy`."""

import shlex
from argparse import Namespace

from qlof_cli.console import show
from qlof_cli.monitors import request_of
from qlof_cli.prefect_server import flows_on_server, refusals_of_server
from qlof_core.base.errors import InputError
from qlof_core.base.progress import log
from qlof_core.base.wording import printable
from qlof_core.monitor.run import try_out
from qlof_core.sources.inputs import STANDARD_INPUT


def deploy(options: Namespace) -> None:
    request = request_of(options)
    request.check()
    if request.input == STANDARD_INPUT:
        raise InputError("A scheduled monitor has no standard input. Give a file, a folder or a database.")
    flows_on_server(request.settings, lasting=True)
    from qlof_flows.deploy import deploy_monitor, schedule_of

    schedule = schedule_of(options.cron, options.timezone)
    if trouble := try_out(request):
        log.warning("%s", f"A run from here would fail, and so may the worker's. {trouble}")
    with refusals_of_server():
        has_worker = deploy_monitor(request, schedule, options.pool)
    if not request.notify:
        log.warning("Without --notify, nobody is told of findings or of runs that fail.")
    full_name, pool = f"qlof-monitor/{request.name}", shlex.quote(options.pool)
    lines = [
        f"Deployed {full_name}. It runs at '{options.cron}' ({options.timezone}), in the pool {pool}.",
        f"Its report will be {request.report}",
        f"To run it now: prefect deployment run {shlex.quote(full_name)} --watch",
    ]
    if not has_worker:
        lines.append(f"The pool has no worker yet. Start one: prefect worker start --pool {pool}")
    show("\n".join(map(printable, lines)))
