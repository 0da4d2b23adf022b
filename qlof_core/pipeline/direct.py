"""Whole runs without Prefect, on the same store."""

from collections.abc import Sequence
from typing import Any

from qlof_core.base.advice import flag_of
from qlof_core.base.errors import InputError
from qlof_core.pipeline.batch import Batch
from qlof_core.pipeline.results import finish
from qlof_core.pipeline.scan import Request, open_scan
from qlof_core.pipeline.verdict import judged
from qlof_core.settings import Settings


def run_request(request: Request) -> dict[str, Any]:
    _refuse_prefect_settings(request.settings)
    with open_scan(request) as scan:
        scan.check()
        scan.run_stages()
        return judged(finish(scan), request.settings)


def run_batch(inputs: Sequence[str], out: str, settings: Settings) -> dict[str, Any]:
    _refuse_prefect_settings(settings)
    return judged(Batch(inputs, out, settings).run(run_request), settings)


def _refuse_prefect_settings(settings: Settings) -> None:
    for field in ("dask", "credentials_block"):
        if getattr(settings, field):
            raise InputError(f"{flag_of(field)} works through Prefect. Leave out either it or --direct.")
