"""The column that marks known outliers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Ints, Mask
from qlof_core.base.buffers import mask_of, number_array
from qlof_core.base.wording import all_quoted, quoted
from qlof_core.sources import spellings
from qlof_core.sources.refusal import Refusal

_OUTLIER = spellings.TRUE_WORDS | {"1", "o", "outlier", "anomaly", "anomalous", "abnormal"}
_OUTLIER |= {"attack", "fraud", "bad"}
_INLIER = spellings.FALSE_WORDS | {"0", "inlier", "normal", "nominal", "benign", "ok", "good"}
_MOST_SPELLINGS = 100


def read_labels(column: pa.ChunkedArray, name: str, kept: Ints) -> tuple[Mask, Mask, list[str]]:
    """Per kept row, whether it is an outlier and whether it has a label; and warnings."""
    try:
        if len(kept) < len(column):
            column = column.take(number_array(kept))
        distinct = pc.unique(column).drop_null()
        spelled = distinct.slice(0, _MOST_SPELLINGS).cast(pa.string()).to_pylist()
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid) as error:
        raise _no_labels(name, f"values of type {column.type}") from error
    meanings = [_meaning(text) for text in spelled]
    classes = sorted(set(meanings) - spellings.MISSING)
    if len(distinct) > _MOST_SPELLINGS or (len(classes) > 2 and not set(classes) <= _OUTLIER | _INLIER):
        raise _no_labels(name, all_quoted(classes) if len(distinct) <= _MOST_SPELLINGS else "many values")

    def rows_of(wanted: set[str] | frozenset[str]) -> Mask:
        chosen = np.array([meaning in wanted for meaning in meanings], dtype=bool)
        return mask_of(pc.is_in(column, distinct.filter(number_array(chosen))))

    labelled = rows_of(set(classes))
    if set(classes) <= _OUTLIER | _INLIER:
        return rows_of(_OUTLIER), labelled, []
    # 1 marks the outliers beside 0, but the inliers beside scikit-learn's -1.
    normal, odd = _INLIER.intersection(classes), (_OUTLIER - {"1"}).intersection(classes)
    if normal or odd:
        outlier = min(odd or set(classes) - normal)
    else:
        counts = [int(rows_of({each}).sum()) for each in classes]
        if len(classes) == 1 or counts[0] == counts[1]:
            raise _no_labels(name, f"{all_quoted(classes)}, and none is the rarer")
        outlier = classes[counts.index(min(counts))]
    note = f"In the label column {quoted(name)}, {quoted(outlier)} was taken to mark the outliers."
    return rows_of({outlier}), labelled, [note]


def _meaning(text: str) -> str:
    word = text.strip(spellings.SPACES + "'").lower()
    whole, mark, fraction = word.replace(",", ".").partition(".")
    return whole if mark and whole.lstrip("-").isdigit() and not fraction.strip("0") else word


def _no_labels(name: str, found: str) -> Refusal:
    return Refusal(
        f"has {found} in the "
        + advice("{label}")
        + f" column {quoted(name)}. A label has two values, such as 1 "
        + advice(
            "for an outlier and 0 for the rest. To only keep the column out of the features, use {exclude}."
        )
    )
