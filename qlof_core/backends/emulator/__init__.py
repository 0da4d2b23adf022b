"""Machines without a state vector: every outcome is drawn from the law that the circuits have."""

__all__: list[str] = []
