"""Prefect flows. Wiring only."""

import tasks  # noqa: F401 (sets Prefect's defaults before a flow's module imports it)

__all__: list[str] = []
