"""The arrays of NumPy and MATLAB files. Nothing is ever unpickled."""

import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.buffers import number_array, text_array
from qlof_core.base.wording import all_quoted, quoted
from qlof_core.sources import limits
from qlof_core.sources.formats.columnar import typed_contents
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.names import folded, tidy_name
from qlof_core.sources.refusal import NoRows, Refusal, damaged

_FEATURE_NAMES = ("x", "data", "features")
_LABEL_NAMES = ("y", "label", "labels", "target")


def read_numpy(path: Path, chosen: str | None) -> Contents:
    """An .npy file, or the table among the arrays of an .npz file."""
    with _faults("a NumPy file"):
        if not zipfile.is_zipfile(path):
            return _contents(array_columns(np.load(path, allow_pickle=False)))
        with np.load(path, allow_pickle=False) as archive:
            if {"format", "shape", "data"} <= set(archive.files):
                import scipy.sparse

                return _contents(array_columns(scipy.sparse.load_npz(path)))
            arrays = {name: _unless_pickled(archive, name) for name in archive.files}
    dimensions = {getattr(array, "ndim", None) for array in arrays.values()}
    if None in dimensions and 2 not in dimensions:
        raise _pickled()
    return _table_among(arrays, chosen)


@contextmanager
def _faults(kind: str) -> Iterator[None]:
    """NumPy and SciPy raise errors of many types for a damaged file."""
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        raise (_pickled() if "allow_pickle" in str(error) else damaged(kind, error)) from error


def _unless_pickled(archive: Any, name: str) -> np.ndarray | None:
    try:
        return np.asarray(archive[name])
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return None


def _pickled() -> Refusal:
    return Refusal(
        "holds pickled Python objects, which qlof never loads, since that can run code. "
        "Save the array with a type of numbers, such as float."
    )


def read_matlab(path: Path, chosen: str | None) -> Contents:
    """The table among the variables of a MAT-file of version 4 to 7."""
    import scipy.io

    with _faults("a MATLAB file"), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        found = scipy.io.whosmat(file)
        shapes = {name: shape for name, shape, kind in found if kind not in ("cell", "struct", "object")}
        limits.check_size(sum(8 * np.prod(shape, dtype=float) for shape in shapes.values()))
        variables = scipy.io.loadmat(file, variable_names=list(shapes))
    arrays = {name: variables.get(name) for name, *_ in found}
    return _table_among(
        {name: each if hasattr(each, "shape") else None for name, each in arrays.items()}, chosen
    )


def _table_among(arrays: dict[str, Any], chosen: str | None) -> Contents:
    """A matrix and its labels, as benchmarks come, or else vectors of one length. None is unreadable."""
    usable = {
        name: each for name, each in arrays.items() if each is not None and max(each.shape, default=0) > 1
    }
    # MATLAB has no vectors, only matrices of one row or one column.
    vectors = {
        name: _dense(each).ravel() for name, each in usable.items() if np.prod(each.shape) == max(each.shape)
    }
    matrices = [name for name in usable if name not in vectors]
    wanted = [folded(chosen)] if chosen else _FEATURE_NAMES
    # Two vectors x and y are coordinates, but X and y are a column and its labels.
    named = [name for name in (usable if chosen or "X" in usable else matrices) if folded(name) in wanted]
    if not named and (chosen or len(matrices) > 1 or not usable):
        problem = f"no array {quoted(chosen)}" if chosen else "several matrices" if usable else "no matrix"
        raise Refusal(
            f"has {problem}. It holds {all_quoted(list(arrays), 12) or 'nothing'}. "
            + advice("Pass {table} with the name of a matrix of numbers, which is no struct or cell array.")
        )
    label = None
    if used := (named or matrices)[:1]:
        columns = array_columns(vectors.get(used[0], usable[used[0]]))
        rows = len(next(iter(columns.values())))
        labels = [name for name in vectors if folded(name) in _LABEL_NAMES and len(vectors[name]) == rows]
        label = next((name for name in labels if name not in used), None)
        beside = [label] if label else []
    else:
        rows = Counter(map(len, vectors.values())).most_common(1)[0][0]
        columns, beside = {}, [name for name, each in vectors.items() if len(each) == rows]
    contents = _contents(columns | {name: _column(vectors[name]) for name in beside})
    if others := [name for name in arrays if name not in used + beside]:
        contents.warnings.append(
            f"Read {all_quoted(used + beside)} and not {all_quoted(others)}. "
            + advice("To read another array, pass {table}.")
        )
    return replace(contents, label=label and tidy_name(label))


def array_columns(array: Any) -> dict[str, Any]:
    """The fields of a record array, or else column_1, column_2 and so on. Python objects stay as they are."""
    array = _dense(array)
    if array.ndim not in (1, 2):
        raise Refusal(
            f"holds an array of shape {array.shape}, and a table has two dimensions. "
            "Reshape it to one row for each thing to score."
        )
    if not array.size:
        raise NoRows
    if array.dtype.names:
        return {name: _column(array[name].reshape(array.size, -1)) for name in array.dtype.names}
    columns = array.reshape(len(array), -1).T
    limits.check_columns(len(columns))
    return {f"column_{place}": _column(column) for place, column in enumerate(columns, start=1)}


def _dense(array: Any) -> np.ndarray:
    if hasattr(array, "toarray"):
        limits.check_size(8 * np.prod(array.shape, dtype=float))
        if hasattr(array, "check_format"):
            # An index beyond the shape, in a damaged file, would be written outside the array.
            with _faults("a sparse matrix"):
                array.check_format()
        return array.toarray()
    return np.asarray(array) if isinstance(array, np.matrix) else array


def _column(values: np.ndarray) -> Any:
    if values.ndim > 1 and values.shape[1] > 1:
        return pa.FixedSizeListArray.from_arrays(_column(values.ravel()), values.shape[1])
    values, kind = values.ravel(), values.dtype.kind
    if kind in "biuf":
        native = np.float64 if values.itemsize > 8 else values.dtype.newbyteorder("=")
        valid = ~np.ma.getmaskarray(values) if hasattr(values, "mask") else None
        return number_array(np.asarray(values, dtype=native), valid)
    if kind in "SU":
        return text_array(
            [cell.decode(errors="replace") if kind == "S" else cell for cell in values.tolist()]
        )
    if kind not in "OTMm":
        what = "complex numbers" if kind == "c" else f"values of type {values.dtype}"
        raise Refusal(f"holds {what}, which have no distance here. Save them as columns of real numbers.")
    return values.tolist()


def _contents(columns: dict[str, Any]) -> Contents:
    return typed_contents(pa.table(columns))
