"""What computes a stage. Each vendor is imported only when used."""

__all__: list[str] = []
