"""`qlof monitor` and `qlof findings`."""

import os
from argparse import Namespace

from qlof_cli.console import show
from qlof_cli.prefect_server import flows_on_server
from qlof_cli.setting_flags import settings_of
from qlof_core.base.progress import log
from qlof_core.base.wording import counted, printable
from qlof_core.monitor import run, text
from qlof_core.monitor.delivery import unsent
from qlof_core.monitor.history import History
from qlof_core.monitor.records import MonitorRecord
from qlof_core.monitor.request import MonitorRequest
from qlof_core.monitor.verdicts import judge
from qlof_core.settings.monitor import MonitorSettings
from qlof_core.store.formats import to_json

_SHOWN_CHECKS = 10


def request_of(options: Namespace) -> MonitorRequest:
    own = MonitorSettings(**{name: getattr(options, name) for name in MonitorSettings.model_fields})
    notify = options.notify or os.environ.get("QLOF_NOTIFY", "").split()
    return MonitorRequest(options.input, options.name, settings_of(options), own, options.out, tuple(notify))


def monitor(options: Namespace) -> None:
    request = request_of(options)
    outcome = run.run_monitor(request) if options.direct else _through_prefect(request)
    show(to_json(outcome.as_json()) if options.json else text.run_summary(outcome))
    run.raise_if_failed(request, outcome)


def findings(options: Namespace) -> None:
    history = History(options.store, options.name)
    if options.dismiss or options.confirm or options.accept:
        for sentence in judge(history, options.dismiss, options.confirm, options.accept):
            (log.info if options.json else show)(sentence)
        if not options.json:
            return
    state = history.require().state
    if options.json:
        show(to_json([finding.as_json() for finding in state.findings]))
        return
    failed = [
        f"{each.id}, {each.when[:16].replace('T', ' ')}: {printable(check.message)}"
        for each in state.runs
        for check in each.new_checks
    ]
    last, waiting = state.runs[-1], len(unsent(history))
    tally = f"{counted(len(state.findings), 'finding')} in {counted(last.number, 'run')}."
    tally += f" The last run was at {last.when[:16].replace('T', ' ')} UTC."
    blocks = [
        text.as_table(text.finding_lines(state.findings)),
        ["The latest failed checks:", *failed[-_SHOWN_CHECKS:]] if failed else [],
        [tally + f" Still to be delivered: {counted(waiting, 'message')}." * bool(waiting)],
    ]
    show("\n\n".join("\n".join(block) for block in blocks if block))


def _through_prefect(request: MonitorRequest) -> MonitorRecord:
    request.check()
    try:
        # A server takes seconds to start, so refuse a bad input first.
        scoring = run.receive(request)
        flows = flows_on_server(request.settings)
    except Exception as error:
        run.tell_failure(request, error)
        raise
    return flows.monitor.run_received(scoring)
