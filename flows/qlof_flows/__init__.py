"""qlof's Prefect flows. The names in `__all__` are public."""

import qlof_tasks  # noqa: F401 (sets Prefect's defaults before a flow's module imports it)
from qlof_core.settings import Settings
from qlof_core.settings.monitor import MonitorSettings
from qlof_flows.monitor import monitor_flow
from qlof_flows.scan import batch_flow, scan_flow, score_flow, stage_flow

__all__ = [
    "MonitorSettings",
    "Settings",
    "batch_flow",
    "monitor_flow",
    "scan_flow",
    "score_flow",
    "stage_flow",
]
