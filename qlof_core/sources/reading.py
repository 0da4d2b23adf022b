"""The one way from any input to its cells."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.databases.reading import Since, database_name, read_database
from qlof_core.sources.databases.urls import is_database
from qlof_core.sources.datasets import dataset_name, read_dataset
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.inputs import Source
from qlof_core.sources.listing import is_batch
from qlof_core.sources.memory import memory_contents, table_digest
from qlof_core.sources.refusal import refusals_of
from qlof_core.sources.single import read_file


def read_input(
    given: Any,
    options: TableOptions,
    expected: Sequence[str] = (),
    *,
    name: str | None = None,
    since: Since | None = None,
) -> tuple[Source, Contents]:
    """Read a file, "-", an S3 object, a dataset, a database or a table in memory.

    `expected` are column names that the input should have, which help to find a file's header and encoding.
    `name` is what messages call a file or a table in memory. Only a database heeds `since`.
    An input with no rows raises `EmptyInputError`.
    """
    if is_read(given):
        return given
    locations = locations_of(given)
    if locations is None:
        with refusals_of(name := name or "the table"):
            source, contents = _sourced(name, memory_contents(given))
    elif len(locations) == 1 and is_database(locations[0]):
        with refusals_of(name := database_name(locations[0], options)):
            (whole,) = read_database(locations[0], options, since)
            source, contents = _sourced(name, whole)
    elif is_many_files(locations, options):
        source, contents = read_dataset(locations, options, list(expected))
    else:
        source, contents = read_file(locations[0], options, list(expected), name)
    # Arrow's pool would keep the memory that parsing used, where NumPy cannot get at it.
    pa.default_memory_pool().release_unused()
    return source, replace(contents, decimal=options.decimal)


def is_read(given: Any) -> bool:
    """Whether an input is already the pair that `read_input` gives."""
    return isinstance(given, tuple) and bool(given) and isinstance(given[0], Source)


def locations_of(given: Any) -> list[str] | None:
    """The paths or URLs that an input consists of. None for a table in memory."""
    items = given if isinstance(given, list | tuple) and given else [given]
    return (
        [os.fspath(item) for item in items] if all(isinstance(i, str | os.PathLike) for i in items) else None
    )


def is_many_files(locations: Sequence[str], options: TableOptions) -> bool:
    """Whether the input is a dataset. Many files are refused unless the settings make them one table."""
    if not is_batch(locations):
        return False
    if not options.one_table:
        raise InputError(
            f"{dataset_name(locations)} is a folder or several files, and one table is needed here. "
            + advice("Give one file's path, or pass {one_table} to read them as one.", one_table=True)
        )
    return True


def _sourced(name: str, contents: Contents) -> tuple[Source, Contents]:
    digest = table_digest(contents.cells)
    return Source(name, digest, digest), contents
