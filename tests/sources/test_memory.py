"""Tables that a Python caller holds."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

from qlof_core.settings.reading import TableOptions
from qlof_core.sources.memory import table_digest
from qlof_core.sources.reading import read_input
from tests.sources.files import HEADER, ROWS, VALUES, as_table, assert_clean, each, load, refusal

ARROW = as_table([HEADER, *ROWS])
FRAME = ARROW.to_pandas()
NAMED = {
    "arrow": ARROW,
    "batch": ARROW.to_batches()[0],
    "pandas": FRAME,
    "named index": FRAME.set_index("id"),
    "index that is a column too": FRAME.set_index("id", drop=False),
    "two levels": FRAME.set_index(["id", "city"]),
    "unnamed index": FRAME.set_axis(np.arange(9) % 4 / 2),
    "nullable types": FRAME.convert_dtypes().astype({"city": "category"}),
    "mixed cells": FRAME.astype({"count": object}).replace({"count": {1200: "1200"}}),
    "polars": pl.from_arrow(ARROW).with_columns(pl.col("city").cast(pl.Categorical)),
    "columns": ARROW.to_pydict(),
    "records": ARROW.to_pylist(),
    "record array": FRAME.to_records(index=False),
}
UNNAMED = {
    "array": VALUES,
    "by columns": np.asfortranarray(VALUES),
    "big-endian": VALUES.astype(">f8"),
    "objects": VALUES.astype(object),
    "lists": VALUES.tolist(),
    "sparse": scipy.sparse.csr_matrix(VALUES),
}


@each(NAMED, "table")
def test_tables_with_names(table):
    found = load(table, id="id")
    assert_clean(found)
    assert found.cells["id"].to_pylist() == [row[0] for row in ROWS]


@each(UNNAMED, "table")
def test_arrays(table):
    assert_clean(load(table), ("column_1", "column_2", "column_3"))


def test_single_precision_and_gaps_are_kept():
    masked = np.ma.masked_greater(VALUES.astype(np.float32), 1e6)
    for table in (masked, pd.DataFrame(masked)):
        cells = read_input(table, TableOptions())[1].cells
        assert cells.schema.types == [pa.float32()] * 3
        assert [column.null_count for column in cells.columns] == [1, 0, 0]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (np.zeros((2, 3, 4)), "shape (2, 3, 4)"),
        (np.zeros((0, 3)), "no data rows"),
        (pd.DataFrame(), "no data rows"),
        ([], "no data rows"),
        (np.ones((3, 2), complex), "complex"),
        ([[1, 2], [3]], "different lengths"),
        ({"a": [1, 2], "b": [3]}, "different lengths"),
        (None, "NoneType"),
        (pl.LazyFrame({"a": [1]}), "LazyFrame"),
    ],
)
def test_what_is_no_table(table, cause):
    assert cause in refusal(table)


def test_the_digest_follows_the_cells_and_not_the_chunks():
    assert table_digest(pa.concat_tables([ARROW.slice(0, 4), ARROW.slice(4)])) == table_digest(ARROW)
    others = [ARROW, ARROW.slice(1), ARROW.rename_columns(list("abcde")), ARROW.take([1, 0, *range(2, 9)])]
    assert len(set(map(table_digest, others))) == 4
