"""From the bytes of a file to its cells."""

__all__: list[str] = []
