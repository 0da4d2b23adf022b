"""The three stages of LOF: typed tables in, typed tables out."""

__all__: list[str] = []
