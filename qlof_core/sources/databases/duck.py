"""DuckDB files."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from qlof_core.base.errors import missing_extra
from qlof_core.sources.databases.connection import Connection, Relation
from qlof_core.sources.databases.urls import file_of
from qlof_core.sources.formats.columnar import regrouped, typed_contents
from qlof_core.sources.formats.contents import Contents

try:
    import duckdb
except ImportError:
    raise missing_extra("duckdb", "A duckdb:// URL") from None


class DuckDB(Connection):
    # An error that comes while rows stream out reaches Python through Arrow.
    errors = (duckdb.Error, OSError)
    catalog = """
        SELECT table_schema, table_name, table_schema = current_schema(), table_comment
        FROM information_schema.tables WHERE table_catalog = current_database() ORDER BY 1, 2"""

    def __init__(self, url: str, writable: bool) -> None:
        # Left to itself, DuckDB downloads extensions, and takes Python's variables for tables.
        config: dict[str, Any] = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
        self.driver = self.cursor = duckdb.connect(
            str(file_of(url).absolute()), read_only=not writable, config=config
        )
        self.run("SET TimeZone = 'UTC'")
        self.driver.begin()

    def read(self, sql: str, values: Sequence[Any], rows: int | None) -> Iterator[Contents]:
        result = self.driver.sql(sql, params=list(values) or None)
        return map(typed_contents, regrouped(result.to_arrow_reader(rows or 1_000_000), rows))

    def insert(self, table: Relation, batch: pa.RecordBatch) -> None:
        self.driver.register("qlof_batch", batch)
        self.run(f"INSERT INTO {table.sql} BY NAME SELECT * FROM qlof_batch")
