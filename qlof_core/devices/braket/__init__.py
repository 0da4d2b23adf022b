"""Amazon Braket: its local simulator and its devices."""

__all__: list[str] = []
