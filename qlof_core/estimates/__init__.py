"""What a scan would cost, worked out without running it."""

__all__: list[str] = []
