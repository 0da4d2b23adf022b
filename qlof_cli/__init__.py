"""The `qlof` command: arguments, progress and messages."""

__all__: list[str] = []
