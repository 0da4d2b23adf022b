"""Where circuits run: simulators and devices behind one protocol."""

__all__: list[str] = []
