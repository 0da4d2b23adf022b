"""Prefect tasks: thin wrappers of qlof_core with cache keys, artifacts and events."""

__all__: list[str] = []
