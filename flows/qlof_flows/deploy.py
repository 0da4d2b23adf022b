"""Schedule a monitor on a Prefect server, from the installed package."""

import json
import re
from contextlib import suppress
from typing import Any

from prefect import get_client
from prefect.blocks.system import Secret
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate, WorkPoolCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound

from qlof_core.base.errors import InputError
from qlof_core.base.progress import log
from qlof_core.base.wording import quoted
from qlof_core.monitor.request import MonitorRequest
from qlof_core.sources.databases.urls import absolute_url, is_database, split_password
from qlof_core.sources.listing import absolute
from qlof_core.store.formats import digest_of
from qlof_core.store.location import is_url
from qlof_flows.monitor import monitor_flow
from qlof_tasks.alerts import HEARTBEAT_SECONDS, set_alerts


def schedule_of(cron: str, timezone: str) -> CronSchedule:
    try:
        CronSchedule(cron="0 2 * * *", timezone=timezone)
    except ValueError:
        raise InputError(
            f"There is no time zone {quoted(timezone)}. Give one such as Europe/Paris."
        ) from None
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InputError(
            f"The schedule {quoted(cron)} is not understood. Give the minute, hour, day, month and weekday "
            'in quotes, such as "0 2 * * *" for 02:00 each day.'
        ) from None


def deploy_monitor(request: MonitorRequest, schedule: CronSchedule, pool: str) -> bool:
    """Create or update the deployment, its secrets and its alerts. Gives whether the pool has a worker."""
    stem, (location, password) = _stem(request.name), split_password(request.input)
    with get_client(sync_client=True) as client:
        work_pool, store = _pool(client, pool), request.history().store
        if work_pool.type != "process" and not is_url(store):
            log.warning(
                "%s",
                f"The pool {quoted(pool)} runs on {work_pool.type}, where {store} may vanish with each run, "
                "and the monitor's history with it. Keep the store in S3, or on a lasting volume.",
            )
        # Prefect masks a secret that is text, but lists the fields of a dictionary in the clear.
        secrets: Any = Secret(value=json.dumps({"notify": request.notify, "password": password}))
        secrets.save(stem, overwrite=True, _sync=True)
        # A worker has another working folder, and perhaps another default store.
        settings = request.settings.model_dump(mode="json", exclude_unset=True) | {"store": store}
        deployment = client.create_deployment(
            client.create_flow(monitor_flow),
            request.name,
            description=monitor_flow.description,
            entrypoint="qlof_flows.monitor_flow",
            parameters={
                "input": _from_anywhere(location),
                "name": request.name,
                "monitor": request.monitor.model_dump(exclude_none=True),
                "out": request.out and request.folder,
                "secrets_block": stem,
                "settings": settings,
            },
            parameter_openapi_schema=monitor_flow.parameters.model_dump_for_openapi(),
            schedules=[DeploymentScheduleCreate(schedule=schedule)],
            work_pool_name=pool,
            concurrency_limit=1,
            job_variables={"env": {"PREFECT_FLOWS_HEARTBEAT_FREQUENCY": str(HEARTBEAT_SECONDS)}},
            tags=["qlof"],
        )
        set_alerts(client, request.name, stem, deployment, request.notify)
    return bool(work_pool.status == "READY" or work_pool.is_push_pool or work_pool.is_managed_pool)


def _pool(client: SyncPrefectClient, name: str) -> Any:
    with suppress(ObjectNotFound):
        return client.read_work_pool(name)
    from prefect.workers.process import ProcessWorker

    template = ProcessWorker.get_default_base_job_template()
    return client.create_work_pool(WorkPoolCreate(name=name, type="process", base_job_template=template))


def _stem(name: str) -> str:
    """A block's name has only small letters, digits and hyphens. The digest keeps two monitors apart."""
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    return f"qlof-{slug}" if slug == name else f"qlof-{slug}-{digest_of(name)[:6]}"


def _from_anywhere(location: str) -> str:
    if is_database(location):
        return absolute_url(location)
    return location if is_url(location) else absolute(location)
