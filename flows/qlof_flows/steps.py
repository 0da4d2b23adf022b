"""The steps that every flow on one file takes."""

from typing import Any

from qlof_core.pipeline.results import finish
from qlof_core.pipeline.scan import Request, open_scan
from qlof_core.pipeline.verdict import judged
from qlof_tasks.credentials import load_credentials
from qlof_tasks.publishing import publish_run
from qlof_tasks.shards import check_dask
from qlof_tasks.stages import cached_stage


def run_request(request: Request) -> dict[str, Any]:
    check_dask(request.settings)
    with open_scan(request) as scan:
        scan.check(load_credentials(request.settings.credentials_block))
        scan.run_stages(cached_stage)
        record = finish(scan)
    publish_run(record, request.out)
    return judged(record, request.settings)
