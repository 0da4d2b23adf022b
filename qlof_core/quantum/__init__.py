"""Estimation, search and counting, written once for circuits and emulator."""

__all__: list[str] = []
