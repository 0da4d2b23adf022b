"""What is timed. Each contender gives every row's score, or if it only searches, its k-distance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import faiss
import numpy as np
from pykdtree.kdtree import KDTree
from sklearn.neighbors import LocalOutlierFactor

from qlof_core import QuantumLOF
from qlof_core.base.arrays import Floats


@dataclass(frozen=True)
class Contender:
    name: str
    run: Callable[[Floats, int], Floats]
    most_rows: float = math.inf
    most_columns: float = math.inf


def _exact(values: Floats, k: int) -> Floats:
    return -QuantumLOF(k, backend="exact").fit(values).negative_outlier_factor_


def _emulator(values: Floats, k: int) -> Floats:
    return -QuantumLOF(k, backend="emulator").fit(values).negative_outlier_factor_


def _scikit_learn(values: Floats, k: int) -> Floats:
    return -LocalOutlierFactor(k, n_jobs=-1).fit(values).negative_outlier_factor_


def _pykdtree(values: Floats, k: int) -> Floats:
    return KDTree(values).query(values, k + 1)[0][:, k]


def _faiss(values: Floats, k: int) -> Floats:
    singles = values.astype(np.float32)
    return np.sqrt(np.maximum(faiss.knn(singles, singles, k + 1)[0][:, k], 0))


EXACT = Contender("exact", _exact)
SCIKIT_LEARN = Contender("scikit-learn", _scikit_learn)
# pykdtree refuses more columns.
PYKDTREE = Contender("pykdtree", _pykdtree, most_columns=127)
# These two would take minutes on more rows.
FAISS = Contender("faiss", _faiss, most_rows=60_000)
EMULATOR = Contender("emulator", _emulator, most_rows=60_000)
CONTENDERS = (EXACT, SCIKIT_LEARN, PYKDTREE, FAISS, EMULATOR)
