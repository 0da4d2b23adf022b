"""The exact neighbor search."""

__all__: list[str] = []
