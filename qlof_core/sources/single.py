"""One file as contents."""

from qlof_core.settings.reading import TableOptions
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.detect import read_contents
from qlof_core.sources.inputs import Source, local_copy
from qlof_core.sources.refusal import refusals_of


def read_file(
    location: str, options: TableOptions, expected: list[str], name: str | None = None
) -> tuple[Source, Contents]:
    """A path, an S3 URL or "-". `name` is what messages call it, if not by its location."""
    with local_copy(location) as copy, refusals_of(name or copy.name):
        return Source(copy.name, copy.digest, copy.version), read_contents(copy.path, options, expected)
