"""Tables in SQLite, DuckDB and PostgreSQL."""

__all__: list[str] = []
