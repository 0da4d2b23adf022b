"""Prefect flows. Wiring only."""

__all__: list[str] = []
