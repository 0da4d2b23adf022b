"""Whole runs without Prefect, on the same store."""

from collections.abc import Sequence

from qlof_core.analysis.record import BatchSummary, RunRecord
from qlof_core.base.advice import Mention, Message
from qlof_core.base.errors import InputError
from qlof_core.pipeline.batch import Batch
from qlof_core.pipeline.scan import ScanRequest
from qlof_core.pipeline.steps import read, write
from qlof_core.pipeline.verdict import raise_if_failed
from qlof_core.settings import Settings


def run_scan(request: ScanRequest) -> RunRecord:
    refuse_prefect_settings(request.settings)
    scan = read(request)
    scan.check()
    return raise_if_failed(write(scan, scan.run_all()), request.settings)


def run_batch(inputs: Sequence[str], out: str, settings: Settings) -> BatchSummary:
    refuse_prefect_settings(settings)
    return raise_if_failed(Batch(inputs, out, settings).run(run_scan), settings)


def refuse_prefect_settings(settings: Settings) -> None:
    for field in ("dask", "credentials_block"):
        if getattr(settings, field):
            raise InputError(
                Message(Mention(field), " works through Prefect. Leave out either it or --direct.")
            )
