"""What every layer uses: errors, messages, arrays, wording and the machine."""

__all__: list[str] = []
VERSION = "0.1.0"
