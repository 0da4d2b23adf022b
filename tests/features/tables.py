"""Load small tables, and encode them as a scan does."""

import pyarrow as pa

from qlof_core.features.encoder import fit_encoder
from qlof_core.features.load import expected_names, load_table
from qlof_core.settings import Settings
from qlof_core.sources.reading import read_input
from tests.sources.files import Reader, as_parquet

_ROLES = ("baseline", "is_baseline", "keep_out", "keep_constants", "first_row", "drawn")


class Loader(Reader):
    """Takes a file's content, or columns by name. `settings` are those of the last table."""

    def __call__(self, content, **options):
        role = {name: options.pop(name) for name in _ROLES if name in options}
        self.settings = Settings(**options)
        return load_table(self.contents(content, self.settings), self.settings, name="the file", **role)

    def contents(self, content, settings):
        content = as_parquet(pa.table(content)) if isinstance(content, dict) else content
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_input(str(self.path), settings, expected_names(settings), name="the file")[1]

    def fitted(self, content, **options):
        table = self(content, **options)
        return table, fit_encoder(table, self.settings)

    def matrix(self, content, **options):
        table, encoder = self.fitted(content, **options)
        return encoder.encode(table)
