"""IBM Quantum devices, real and simulated."""

__all__: list[str] = []
