"""Reading users' files, and choosing and scaling their columns."""

__all__: list[str] = []
