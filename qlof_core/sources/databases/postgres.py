"""PostgreSQL, through its ADBC driver, which gives Arrow."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.buffers import matches
from qlof_core.base.errors import missing_extra
from qlof_core.sources.databases.connection import Connection, Relation, quoted_name
from qlof_core.sources.databases.urls import kind_and_rest, split_password, with_password
from qlof_core.sources.formats.columnar import regrouped, typed_contents
from qlof_core.sources.formats.contents import Contents

try:
    from adbc_driver_postgresql import dbapi
except ImportError:
    raise missing_extra("postgres", "A postgresql:// URL") from None

# The driver gives money in cents, and lists of `numeric` as text.
_CASTS = {b"money": "::numeric", b"_numeric": "::float8[]"}


class PostgreSQL(Connection):
    # An error that comes while rows stream out reaches Python through Arrow.
    errors = (dbapi.Error, OSError)
    placeholder = "$1"
    catalog = """
        SELECT nspname::text, relname::text, pg_table_is_visible(c.oid), obj_description(c.oid, 'pg_class')
        FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)'
        ORDER BY 1, 2"""

    def __init__(self, url: str, writable: bool) -> None:
        address, password = split_password("postgresql://" + kind_and_rest(url)[1])
        if "connect_timeout=" not in address:
            address += f"{'&' if '?' in address else '?'}connect_timeout=20"
        self.driver = dbapi.connect(with_password(address, password))
        self.cursor = self.driver.cursor()
        self.run("SET TIME ZONE 'UTC'")
        if not writable:
            self.run("SET TRANSACTION READ ONLY")

    def read(self, sql: str, values: Sequence[Any], rows: int | None) -> Iterator[Contents]:
        self.cursor.execute(f"SELECT * FROM ({sql}) AS typed LIMIT 0", values or None)
        schema = self.cursor.fetch_arrow_table().schema
        # A query may give two columns one name, so they are picked by position.
        places = [f"c{place}" for place in range(len(schema))]
        columns = [
            f"{place}{_cast(field)} AS {quoted_name(field.name)}"
            for place, field in zip(places, schema, strict=True)
        ]
        select = f"SELECT {', '.join(columns)} FROM ({sql}) AS typed({', '.join(places)})"
        self.cursor.execute(select, values or None)
        for table in regrouped(self.cursor.fetch_record_batch(), rows):
            yield typed_contents(pa.table([*map(_numbers, table.columns)], names=table.column_names))

    def insert(self, table: Relation, batch: pa.RecordBatch) -> None:
        self.cursor.adbc_ingest(table.name, batch, "append", db_schema_name=table.schema)

    def close(self) -> None:
        self.cursor.close()
        super().close()


def _is_numeric(kind: pa.DataType) -> bool:
    return getattr(kind, "type_name", None) == "numeric"


def _cast(field: pa.Field) -> str:
    """Types that Arrow lacks, such as inet, would arrive as bytes. They are asked for as text."""
    is_foreign = isinstance(field.type, pa.OpaqueType) and not _is_numeric(field.type)
    return _CASTS.get((field.metadata or {}).get(b"POSTGRESQL:type", b""), "::text" if is_foreign else "")


def _numbers(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """`numeric` arrives as text, where 1.234 might pass for a thousand. Long ids keep their digits."""
    if not _is_numeric(column.type):
        return column
    texts = pa.chunked_array([chunk.storage for chunk in column.chunks], pa.string())
    if matches(texts, "[^-0-9]").any():
        return pc.cast(texts, pa.float64())
    with suppress(pa.ArrowInvalid):
        return pc.cast(texts, pa.int64())
    return texts
