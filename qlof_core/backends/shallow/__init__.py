"""LOF from shallow circuits, which today's devices can run."""

__all__: list[str] = []
