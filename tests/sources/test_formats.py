"""Parquet's encodings, and the files in which outlier benchmarks come."""

import io
import pathlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.io.arff
import scipy.sparse

from tests.sources.files import HEADER, ROWS, VALUES, as_table, assert_clean, each, warning

NUMBERED = ("column_1", "column_2", "column_3")
LABELS = (np.arange(9) == 4).astype(int)


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


@pytest.mark.parametrize("text", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
@pytest.mark.parametrize("pages", ["1.0", "2.0"])
def test_parquet_encodings(read, text, pages):
    encodings = {"id": text, "amount": "BYTE_STREAM_SPLIT", "count": "DELTA_BINARY_PACKED"}
    options = {"use_dictionary": ["city"], "column_encoding": encodings, "data_page_version": pages}
    table = read(saved(lambda file: pq.write_table(as_table([HEADER, *ROWS]), file, 4, **options)), id="id")
    assert_clean(table)
    assert table.cells["id"].to_pylist() == [row[0] for row in ROWS]


def test_encrypted_parquet_is_not_called_damaged(read):
    content = saved(lambda file: pq.write_table(as_table([HEADER, *ROWS]), file))
    message = read.refusal(b"PARE" + content[4:-4] + b"PARE")
    assert "without encryption" in message and "damaged" not in message


def test_the_index_that_pandas_wrote_is_no_feature(read):
    frame = as_table([HEADER, *ROWS]).to_pandas().set_axis(np.arange(9) % 4)
    assert_clean(read(saved(frame.to_parquet), id="id"))


BENCHMARKS = {
    "npz": lambda **arrays: saved(np.savez, **arrays),
    "compressed npz": lambda **arrays: saved(np.savez_compressed, **arrays),
    "mat": lambda **arrays: saved(scipy.io.savemat, arrays),
    "compressed mat": lambda **arrays: saved(scipy.io.savemat, arrays, do_compression=True, oned_as="column"),
}


@each(BENCHMARKS | {"mat 4": lambda **arrays: saved(scipy.io.savemat, arrays, format="4")})
def test_a_matrix_and_its_labels(read, save):
    table = read(save(X=VALUES, y=LABELS), label="y")
    assert_clean(table, NUMBERED)
    assert table.labels.tolist() == LABELS.astype(bool).tolist()
    table = read(save(X=VALUES, y=LABELS))
    assert_clean(table, NUMBERED)
    warning(table, "'y'", "--label")
    assert read(save(X=VALUES[:, :1], y=LABELS)).features == ("column_1",)
    assert read(save(X=VALUES.astype(np.float32))).cells.schema.types == [pa.float32()] * 3


@each(BENCHMARKS)
def test_the_choice_among_arrays(read, save):
    both = save(train=VALUES[:4], test=VALUES)
    assert "'train', 'test'" in read.refusal(both) and "--table" in read.refusal(both)
    table = read(both, table="test")
    assert_clean(table, NUMBERED)
    warning(table, "not 'train'")
    assert "no array 'other'" in read.refusal(both, table="other")
    assert_clean(read(save(**dict(zip("abc", VALUES.T, strict=True)))), ("a", "b", "c"))
    assert "two dimensions" in read.refusal(save(X=np.zeros((2, 3, 4))))
    assert "cut off" in read.refusal(both[:-30], table="test")


def test_npy_and_sparse_matrices(read):
    assert_clean(read(saved(np.save, VALUES)), NUMBERED)
    assert_clean(read(saved(np.save, np.rec.fromarrays(VALUES.T, names="a,b,c"))), ("a", "b", "c"))
    assert_clean(read(BENCHMARKS["mat"](X=scipy.sparse.csc_matrix(VALUES), about={"by": 1})), NUMBERED)
    assert_clean(read(saved(scipy.sparse.save_npz, scipy.sparse.csr_matrix(VALUES))), NUMBERED)
    assert "cut off" in read.refusal(saved(np.save, VALUES)[:-8])


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return pathlib.Path.touch, (self.path,)


def test_nothing_is_unpickled(read, tmp_path):
    objects = np.array([Touches(tmp_path / "ran")] * 9)
    assert "pickled" in read.refusal(saved(np.save, objects))
    assert "pickled" in read.refusal(saved(np.savez, X=objects, y=LABELS))
    assert_clean(read(saved(np.savez, X=VALUES, names=objects)), NUMBERED)
    assert not (tmp_path / "ran").exists()


ARFF = "% A comment\n@RELATION 'a b'\n\n@ATTRIBUTE 'the size' REAL\n"
ARFF += "@attribute n integer\n@attribute class {0,1}\n"


def test_arff_agrees_with_scipy(read):
    text = f"{ARFF}@DATA\n1.234,3,0\n% between\n950, 4,1\n?,5,0\n-2e3,007,0\n"
    table, (theirs, _) = read(text), scipy.io.arff.loadarff(io.StringIO(text))
    assert table.features == ("the size", "n")
    assert table.values.tolist() == [[size, n] for size, n, _ in theirs if not np.isnan(size)]
    assert read(text, label="class").labels.tolist() == [False, True, False]


def test_arff_with_text_dates_sparse_rows_and_weights(read):
    header = f"{ARFF}@attribute note string\n@attribute at date 'yyyy-MM-dd HH:mm'\n@data\n"
    rows = "1.5,3,0,'it\\'s 5%, {ü}',\"2024-01-31 10:00\" % why\n{0 2.5, 2 1, 3 'a b'}\n{1 4},{0.5}\n"
    table = read(header + rows)
    assert table.values.tolist() == [[1.5, 3], [2.5, 0], [0, 4]]
    assert table.cells["note"].to_pylist()[:2] == ["it's 5%, {ü}", "a b"]
    assert table.cells["class"].to_pylist() == ["0", "1", "0"]


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("", "cut off"),
        ("@data\n", "no data rows"),
        ("@data\n1,2\n", "2 values on line 8"),
        ("@data\n{7 1}\n", "sparse row on line 8"),
        ("@attribute bag relational\n", "line 7"),
    ],
)
def test_broken_arff(read, rest, cause):
    assert cause in read.refusal(ARFF + rest)
