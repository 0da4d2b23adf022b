"""Scans from file to result folder, shared by the Prefect flows and `--direct`."""

__all__: list[str] = []
