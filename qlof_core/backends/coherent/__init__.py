"""The paper's whole algorithm as circuits."""

__all__: list[str] = []
