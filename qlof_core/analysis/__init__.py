"""From the stages' tables to ranks, flags, reasons and the run record."""

__all__: list[str] = []
