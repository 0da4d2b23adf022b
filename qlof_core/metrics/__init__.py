"""The distances between rows."""

__all__: list[str] = []
