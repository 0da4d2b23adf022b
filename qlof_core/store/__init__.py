"""Content-addressed Parquet artifacts and the job journal."""

__all__: list[str] = []
