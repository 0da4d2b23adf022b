"""SQLite, through Python's own driver. A cell there has a type of its own, as in a spreadsheet."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from qlof_core.sources.databases.connection import Connection, Relation, quoted_name
from qlof_core.sources.databases.urls import file_of
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.loose import loose_contents
from qlof_core.sources.joining import joined

_BATCH_ROWS = 100_000
_WAIT_SECONDS = 30


class SQLite(Connection):
    errors = (sqlite3.Error, OverflowError, OSError)
    # SQLite has no comments on tables, but it keeps the statement that made each one.
    catalog = """
        SELECT 'main', name, 1, sql FROM sqlite_master
        WHERE type IN ('table', 'view') AND substr(name, 1, 7) != 'sqlite_' ORDER BY name"""

    def __init__(self, url: str, writable: bool) -> None:
        uri = f"{file_of(url).absolute().as_uri()}?mode={'rw' if writable else 'ro'}"
        self.driver = self.cursor = sqlite3.connect(uri, _WAIT_SECONDS, isolation_level=None, uri=True)
        self.driver.text_factory = lambda text: text.decode(errors="replace")
        self.run("BEGIN IMMEDIATE" if writable else "BEGIN")

    def read(self, sql: str, values: Sequence[Any], rows: int | None) -> Iterator[Contents]:
        cursor = self.driver.execute(sql, values)
        names = [column[0] for column in cursor.description]
        # Python's objects take many times the memory of Arrow's columns, so few rows are held as such.
        fetched = iter(lambda: cursor.fetchmany(rows or _BATCH_ROWS), [])
        batches = (loose_contents(names, list(zip(*batch, strict=True))) for batch in fetched)
        yield from batches if rows else [joined(list(batches))]

    def insert(self, table: Relation, batch: pa.RecordBatch) -> None:
        columns = [
            each.cast(pa.string()) if pa.types.is_temporal(each.type) else each for each in batch.columns
        ]
        names, places = ", ".join(map(quoted_name, batch.column_names)), ", ".join("?" * len(columns))
        rows = zip(*(column.to_pylist() for column in columns), strict=True)
        self.driver.executemany(f"INSERT INTO {table.sql} ({names}) VALUES ({places})", rows)

    def default_schema(self) -> str:
        return "main"

    def create(self, table: Relation, columns: str, comment: str) -> None:
        self.run(f"CREATE TABLE {table.sql} (/* {comment} */ {columns})")
