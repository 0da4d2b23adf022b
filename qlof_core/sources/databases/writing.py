"""Results as a table in the user's database."""

import re

import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.buffers import Column, is_text, text_array
from qlof_core.base.errors import InputError
from qlof_core.base.wording import quoted
from qlof_core.settings.files import FileOptions
from qlof_core.sources.databases.connection import Connection, Relation, quoted_name
from qlof_core.sources.databases.opening import find_relation, opened
from qlof_core.sources.databases.urls import is_database, redacted
from qlof_core.sources.formats.loose import spelled
from qlof_core.sources.refusal import Refusal, refusals_of
from qlof_core.store.formats import digest_of

# The comment on each table that qlof makes. A digest of the columns' names and types follows it.
_MARK = "Made by qlof, which replaces its rows. Format 1, columns "
_BATCH_ROWS = 100_000
# PostgreSQL cuts a longer name short, so that it could stand for another table.
_NAME_BYTES = 63
_SQL_TYPES = {
    pa.bool_(): "BOOLEAN",
    pa.int64(): "BIGINT",
    pa.float64(): "DOUBLE PRECISION",
    pa.date32(): "DATE",
    pa.timestamp("us"): "TIMESTAMP",
    pa.timestamp("us", "UTC"): "TIMESTAMPTZ",
    pa.string(): "TEXT",
}


def check_out_table(url: object, name: str, options: FileOptions) -> None:
    """Refuse, before any long work, what `write_table` would refuse. `url` is the input. Nothing changes."""
    if not isinstance(url, str) or not is_database(url):
        raise InputError(
            advice("{out_table} writes to the input's database, and this input is none. Leave it out.")
        )
    with refusals_of(redacted(url)), opened(url, writable=True) as connection:
        table = _target(connection, name)
        if options.table and table == find_relation(connection.relations(), options.table):
            raise Refusal(f"would lose its input {quoted(name)}. " + advice("Give another {out_table}."))
        # This tries the user's rights, and is rolled back.
        if table.comment is None:
            connection.create(table, "trial BIGINT", _MARK)
        else:
            connection.run(f"DELETE FROM {table.sql} WHERE 1 = 0")


def write_table(url: str, name: str, rows: pa.Table | pa.RecordBatchReader) -> None:
    """Make the table, or replace the rows of one that qlof made, in one transaction."""
    schema = pa.schema(zip(_distinct(rows.schema.names), map(_plain_type, rows.schema.types), strict=True))
    columns = ", ".join(f"{quoted_name(field.name)} {_SQL_TYPES[field.type]}" for field in schema)
    comment = _MARK + digest_of(columns)[:16]
    with refusals_of(redacted(url)), opened(url, writable=True) as connection:
        table = _target(connection, name)
        if comment in (table.comment or ""):
            # The table stays, and with it the views, indexes and grants that users have added.
            connection.run(f"DELETE FROM {table.sql}")
        else:
            if table.comment is not None:
                connection.run(f"DROP TABLE {table.sql}")
            connection.create(table, columns, comment)
        for batch in rows.to_batches(_BATCH_ROWS) if isinstance(rows, pa.Table) else rows:
            plain = [
                _converted(column, kind) for column, kind in zip(batch.columns, schema.types, strict=True)
            ]
            connection.insert(table, pa.RecordBatch.from_arrays(plain, schema=schema))
        connection.commit()


def _target(connection: Connection, name: str) -> Relation:
    """The table of this name that qlof made, or else a new one, which has no comment."""
    relations = connection.relations()
    if table := find_relation(relations, name):
        if not re.search(rf"(?:^|\(/\* ){re.escape(_MARK)}", table.comment or ""):
            raise Refusal(
                f"has a table {quoted(table.shown)} that qlof did not make, and will not replace. "
                + advice("Give another {out_table}.")
            )
        return table
    schema, dot, rest = name.partition(".")
    table = Relation(schema, rest) if dot else Relation(connection.default_schema(), name)
    if not 0 < len(table.name.encode(errors="replace")) <= _NAME_BYTES or not name.isprintable():
        raise Refusal(
            f"cannot have a table {quoted(name)}. "
            + advice("Give {out_table} a name of 1 to ")
            + f"{_NAME_BYTES} bytes."
        )
    return table


def _distinct(names: list[str]) -> list[str]:
    """SQLite and DuckDB ignore letter case, so a user's column `Rank` becomes `input_Rank` beside `rank`."""
    taken, distinct = {name for name in names if name == name.lower()}, []
    for name in names:
        while name != name.lower() and name.lower() in taken:
            name = f"input_{name}"
        taken.add(name.lower())
        distinct.append(name)
    return distinct


def _plain_type(kind: pa.DataType) -> pa.DataType:
    """The type that all three databases have for it."""
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return pa.int64()
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    return pa.float64() if pa.types.is_floating(kind) else kind if kind in _SQL_TYPES else pa.string()


def _converted(column: Column, kind: pa.DataType) -> Column:
    if kind == pa.string() and not is_text(column):
        column = text_array([spelled(cell) for cell in column.to_pylist()])
    return column.cast(kind, safe=False)
