"""The three kinds of database, set up and looked into by their own drivers."""

import sqlite3
import uuid
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import quote

import pytest

from tests.sources.postgres import PASSWORD, postgres_server

KINDS = ("sqlite", "duckdb", "postgresql")


@dataclass
class Database:
    kind: str
    url: str

    def connect(self):
        path = self.url.partition(":///")[2]
        if self.kind == "sqlite":
            return sqlite3.connect(path, isolation_level=None)
        if self.kind == "duckdb":
            return pytest.importorskip("duckdb").connect(path)
        return pytest.importorskip("adbc_driver_postgresql.dbapi").connect(self.url, autocommit=True)

    def run(self, *statements):
        """The rows that the last statement gives."""
        with closing(self.connect()) as connection, closing(connection.cursor()) as cursor:
            for statement in statements:
                cursor.execute(statement)
            return cursor.fetchall()


@pytest.fixture(scope="session")
def postgres_address():
    with postgres_server() as address:
        yield address


@pytest.fixture
def postgres(postgres_address):
    """An empty database."""
    server, name = f"postgresql://owner:{quote(PASSWORD, safe='')}@{postgres_address}", f"d{uuid.uuid4().hex}"
    Database("postgresql", f"{server}/postgres").run(f"CREATE DATABASE {name}")
    return Database("postgresql", f"{server}/{name}")


@pytest.fixture(params=KINDS)
def database(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres")
    empty = Database(request.param, f"{request.param}:///{tmp_path / 'my plant.db'}")
    empty.run("SELECT 1")
    return empty
