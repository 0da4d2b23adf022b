"""Qiskit builders: QRAM oracles, arithmetic, estimation and search."""

__all__: list[str] = []
