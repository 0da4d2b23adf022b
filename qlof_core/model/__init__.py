"""The stages' tables, and what the stages ask of a backend."""

__all__: list[str] = []
