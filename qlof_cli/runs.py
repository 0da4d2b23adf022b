"""`qlof scan`, `qlof score` and `qlof stage`."""

from argparse import Namespace
from collections.abc import Callable

from qlof_cli import through_prefect
from qlof_cli.console import show, show_table
from qlof_cli.setting_flags import settings_of
from qlof_core.analysis.record import BatchSummary, RunRecord
from qlof_core.base.wording import printable
from qlof_core.pipeline import direct
from qlof_core.pipeline.auto import is_one_scan
from qlof_core.pipeline.scan import ScanRequest
from qlof_core.pipeline.verdict import FinishedBadlyError
from qlof_core.report.summaries import batch_lines, stage_lines
from qlof_core.report.text import terminal_summary
from qlof_core.store.formats import to_json


def scan(options: Namespace) -> None:
    settings = settings_of(options)
    if not is_one_scan(options.inputs, settings):
        way = direct if options.direct else through_prefect
        _run_and_show(lambda: way.run_batch(options.inputs, options.out, settings), options)
    else:
        given = options.inputs if len(options.inputs) > 1 else options.inputs[0]
        _run(ScanRequest(given, options.out, settings), options)


def score(options: Namespace) -> None:
    _run(ScanRequest(options.input, options.out, settings_of(options), baseline=options.baseline), options)


def stage(options: Namespace) -> None:
    _run(ScanRequest(options.input, options.out, settings_of(options), stage=options.stage), options)


def _run(request: ScanRequest, options: Namespace) -> None:
    way = direct if options.direct else through_prefect
    _run_and_show(lambda: way.run_scan(request), options)


def _run_and_show(run: Callable[[], RunRecord | BatchSummary], options: Namespace) -> None:
    try:
        _show(run(), options)
    except FinishedBadlyError as error:
        if error.outcome:
            _show(error.outcome, options)
        raise


def _show(record: RunRecord | BatchSummary, options: Namespace) -> None:
    if options.json:
        show(to_json(record.as_json()))
        return
    if isinstance(record, BatchSummary):
        show_table(batch_lines(record))
        tally = ", ".join(
            f"{getattr(record, status):,} {status}" for status in ("scanned", "unchanged", "failed")
        )
        show(f"\nFiles: {tally}. Rows flagged: {record.anomalies:,}.")
    elif record.result is None:
        show_table(stage_lines(record))
        return
    else:
        show(terminal_summary(record))
    if options.out:
        show(f"\nResults are in {printable(options.out)}")
