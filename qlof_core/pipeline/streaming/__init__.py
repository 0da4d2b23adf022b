"""Long tables: the stages run on a sample, and every row streams past it. See docs/scale-out.md."""

__all__: list[str] = []
