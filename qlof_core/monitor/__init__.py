"""A scan that remembers: it scores only new rows, checks each delivery, and tells each finding once."""

__all__: list[str] = []
