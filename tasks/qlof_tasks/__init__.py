"""Prefect tasks: thin wrappers of qlof_core with retries, artifacts and events."""

import os

__all__: list[str] = []

# Prefect reads these once, when it is imported. A value that the user has set stays.
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "120")
