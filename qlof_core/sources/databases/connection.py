"""What qlof needs of a database, and how its tables are named."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import pyarrow as pa

from qlof_core.sources.formats.contents import Contents


def quoted_name(name: str) -> str:
    """A name as SQL takes it literally."""
    return '"' + name.replace('"', '""') + '"'


class Relation(NamedTuple):
    """A table or a view."""

    schema: str
    name: str
    # Whether its name alone finds it, without the schema's.
    is_visible: bool = True
    comment: str | None = None

    @property
    def sql(self) -> str:
        return f"{quoted_name(self.schema)}.{quoted_name(self.name)}"

    @property
    def shown(self) -> str:
        return self.name if self.is_visible else f"{self.schema}.{self.name}"


class Connection(ABC):
    """One transaction, which is rolled back unless it is committed. A subclass opens it, given the URL."""

    # What the driver raises.
    errors: ClassVar[tuple[type[Exception], ...]]
    # How SQL marks the place of its one bound value.
    placeholder: ClassVar[str] = "?"
    # SQL that gives the fields of a `Relation` for each table and view.
    catalog: ClassVar[str]
    # Its DB-API connection, and what executes statements there.
    driver: Any
    cursor: Any

    @abstractmethod
    def __init__(self, url: str, writable: bool) -> None: ...

    @abstractmethod
    def read(self, sql: str, values: Sequence[Any], rows: int | None) -> Iterator[Contents]:
        """A query's result in batches of about so many rows, or in one if `rows` is None."""

    @abstractmethod
    def insert(self, table: Relation, batch: pa.RecordBatch) -> None:
        """Add rows to the columns of the same names."""

    def run(self, sql: str) -> list[tuple[Any, ...]]:
        """A statement's few rows."""
        return self.cursor.execute(sql).fetchall()

    def column_names(self, sql: str) -> list[str]:
        """The names of a query's columns, exactly as the database spells them."""
        return [column[0] for column in self.cursor.execute(f"{sql} LIMIT 0").description]

    def relations(self) -> list[Relation]:
        return [Relation(*row) for row in self.run(self.catalog)]

    def default_schema(self) -> str:
        return self.run("SELECT current_schema()")[0][0] or "public"

    def create(self, table: Relation, columns: str, comment: str) -> None:
        """`comment` is qlof's own text, and holds no quote."""
        self.run(f"CREATE TABLE {table.sql} ({columns})")
        self.run(f"COMMENT ON TABLE {table.sql} IS '{comment}'")

    def commit(self) -> None:
        self.driver.commit()

    def close(self) -> None:
        self.driver.close()
