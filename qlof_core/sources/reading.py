"""The one way from any input to its cells."""

from collections.abc import Sequence

import pyarrow as pa

from qlof_core.settings.reading import TableOptions
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.detect import read_contents
from qlof_core.sources.inputs import Source, local_copy
from qlof_core.sources.refusal import refusals_of


def read_input(
    given: str, options: TableOptions, expected: Sequence[str] = (), *, name: str | None = None
) -> tuple[Source, Contents]:
    """Read a path, an S3 URL or "-".

    `expected` are column names that the input should have, which help to find a file's header and encoding.
    `name` is what messages call the input, if not by its location.
    """
    with local_copy(given) as source, refusals_of(name or source.name):
        contents = read_contents(source.path, options, list(expected))
    # Arrow's pool would keep the memory that parsing used, where NumPy cannot get at it.
    pa.default_memory_pool().release_unused()
    return source, contents
