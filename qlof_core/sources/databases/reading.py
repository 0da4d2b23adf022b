"""The rows of a database's table or query."""

import datetime
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.wording import printable
from qlof_core.settings.files import FileOptions
from qlof_core.sources.databases.connection import Connection, quoted_name
from qlof_core.sources.databases.opening import opened, require_relation
from qlof_core.sources.databases.urls import redacted
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.names import Names
from qlof_core.sources.refusal import Refusal

_CLOSING_SEMICOLON = re.compile(r";[;\s]*(?:--[^\n']*\s*)*\Z")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_SAMPLE_ROWS = 100
# Seconds since 1970 have lain between these since 1973. Each finer unit is a thousand times more.
_EPOCH_SECONDS = (1e8, 1e11)


class Since(NamedTuple):
    """Asks a database for recent rows only. Some older rows, and those with no time, may come too."""

    column: str
    # A time without a zone is in UTC. A number or text is compared with the cells as it is.
    start: datetime.datetime | float | str


def database_name(url: str, options: FileOptions) -> str:
    """What messages and records call the input. It holds no password."""
    return redacted(url) + (f" ({printable(options.table, 100)})" if options.table else "")


def read_database(
    url: str, options: FileOptions, since: Since | None = None, batch_rows: int | None = None
) -> Iterator[Contents]:
    """The rows in batches of about `batch_rows`, or in one. All come from one statement."""
    with opened(url) as connection:
        sql = _selection(connection, options)
        condition, values = _recent(connection, sql, since) if since else ("", [])
        yield from connection.read(sql + condition, values, batch_rows)


def count_rows(url: str, options: FileOptions) -> int:
    """How many rows the table or the query has."""
    with opened(url) as connection:
        return connection.run(f"SELECT count(*) FROM ({_selection(connection, options)}) AS counted")[0][0]


def _selection(connection: Connection, options: FileOptions) -> str:
    if options.query is None:
        return f"SELECT * FROM {require_relation(connection.relations(), options.table).sql} AS input"
    if options.table is not None:
        raise Refusal(advice("cannot be read by both {table} and {query}. Leave one out."))
    # Only a statement that selects can stand in brackets. The line break ends a closing comment.
    return f"SELECT * FROM (\n{_CLOSING_SEMICOLON.sub('', options.query)}\n) AS input"


def _recent(connection: Connection, sql: str, since: Since) -> tuple[str, list[Any]]:
    """A condition that an index on the column can serve, and its value."""
    (sample,) = connection.read(f"{sql} LIMIT {_SAMPLE_ROWS}", [], None)
    name = Names(sample.cells.column_names).require(since.column, advice("{time}"))
    column = "input." + quoted_name(connection.column_names(sql)[sample.cells.column_names.index(name)])
    start = since.start
    value = (
        _as_stored(start, sample.cells[name].drop_null()) if isinstance(start, datetime.datetime) else start
    )
    if value is None:
        return "", []
    return f" WHERE {column} >= {connection.placeholder} OR {column} IS NULL", [value]


def _as_stored(start: datetime.datetime, cells: pa.ChunkedArray) -> Any:
    """The time in the form that the column has. None if that form does not sort by time."""
    start = start.astimezone(datetime.UTC) if start.tzinfo else start.replace(tzinfo=datetime.UTC)
    if pa.types.is_timestamp(cells.type):
        return start if cells.type.tz else start.replace(tzinfo=None)
    if pa.types.is_date(cells.type):
        return start.date()
    values = cells.to_pylist()
    if values and all(isinstance(value, str) and _ISO_DAY.match(value) for value in values):
        # Text may be in any time zone, so only its day can be compared, with one to spare.
        return (start - datetime.timedelta(days=1)).date().isoformat()
    if values and all(type(value) in (int, float) for value in values):
        for unit in (1, 10**3, 10**6, 10**9):
            if _EPOCH_SECONDS[0] * unit <= min(values) and max(values) < _EPOCH_SECONDS[1] * unit:
                return int(start.timestamp()) * unit
    return None
