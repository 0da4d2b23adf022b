"""From a table's cells to its features: choosing, parsing and scaling columns."""

__all__: list[str] = []
