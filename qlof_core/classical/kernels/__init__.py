"""The search's inner loops, written for numba. Imported only to compile them: see `native`."""

__all__: list[str] = []
