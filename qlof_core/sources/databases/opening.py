"""From a URL to an open database, with its faults in plain words."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from difflib import get_close_matches
from importlib import import_module

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, OutageError
from qlof_core.base.wording import all_quoted, one_line, quoted
from qlof_core.sources.databases.connection import Connection, Relation
from qlof_core.sources.databases.urls import file_of, kind_and_rest, redacted
from qlof_core.sources.refusal import Refusal

_DRIVERS = {
    "sqlite": ("sqlite", "SQLite"),
    "duckdb": ("duck", "DuckDB"),
    "postgres": ("postgres", "PostgreSQL"),
}
# Faults that may pass: the server is away, or another program holds the database.
_PASSING = re.compile(
    r"is locked|set lock|Connection refused|timeout expired|could not translate host|unreachable|No route"
    r"|system is (?:starting|shutting)|too many clients|closed the connection|terminating connection|deadlock"
)
# Drivers repeat the statement, and libpq repeats a URL that it cannot parse.
_ECHO = re.compile(r"\s*(?:LINE \d+:|Query was:|[?&]password=).*", re.DOTALL)


@contextmanager
def opened(url: str, *, writable: bool = False) -> Iterator[Connection]:
    """One transaction on a database that exists. Its driver's errors become qlof's."""
    kind, name = kind_and_rest(url)[0], redacted(url)
    module, class_name = _DRIVERS[kind]
    driver: type[Connection] = getattr(import_module(f"{__package__}.{module}"), class_name)
    fix = "Check the URL, the password and the user's rights." if kind == "postgres" else "Check the file."
    try:
        if kind != "postgres" and not file_of(url).is_file():
            raise InputError(
                f"There is no database {redacted(f'{kind}:///{file_of(url).absolute()}')}. "
                "Check the path: after three slashes it is relative, and after four it is absolute."
            )
        with closing(driver(url, writable)) as connection:
            connection.relations()
            fix = "Check the names, the SQL and the user's rights."
            yield connection
    except driver.errors as error:
        cause = one_line(_ECHO.sub("", str(error)), 400).rstrip(".")
        start = f"Cannot {'write to' if writable else 'read'} {name}: {cause}."
        if _PASSING.search(cause):
            raise OutageError(f"{start} Check that it is running and not held by another program.") from None
        raise InputError(f"{start} {fix}") from None


def find_relation(relations: list[Relation], typed: str) -> Relation | None:
    """The table called NAME or SCHEMA.NAME. Letter case counts only where it tells two tables apart."""
    for fold in (str, str.casefold):
        found = [each for each in relations if each.is_visible and fold(each.name) == fold(typed)]
        found = found or [each for each in relations if fold(f"{each.schema}.{each.name}") == fold(typed)]
        if len(found) > 1:
            alike = all_quoted([each.shown for each in found])
            raise Refusal(f"has several tables like {quoted(typed)}: {alike}. Name one exactly.")
        if found:
            return found[0]
    return None


def require_relation(relations: list[Relation], typed: str | None) -> Relation:
    """Like `find_relation`, but refuses with a list of the tables."""
    if typed is not None and (found := find_relation(relations, typed)):
        return found
    names = [each.shown for each in relations]
    tables = f"Its tables are {all_quoted(names, 12)}." if names else "It has no tables."
    if typed is None:
        raise Refusal(
            advice("is a database. Pass {table} with a table's name, or {query} with SQL. ") + tables
        )
    guess = "".join(f"Did you mean {quoted(close)}? " for close in get_close_matches(typed, names, n=1))
    raise Refusal(f"has no table {quoted(typed)}. {guess}{tables}")
