"""Check QuantumLOF's parameters as scikit-learn does, and word errors and warnings in their terms."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from qlof_core.base.advice import Mention, as_keyword, worded
from qlof_core.base.errors import InputError
from qlof_core.base.machine import cores
from qlof_core.base.wording import listed
from qlof_core.model.tables import Scores
from qlof_core.model.usage import Usage
from qlof_core.settings import Settings, Stage

# What stands in for the settings that are no parameters, or have another name here.
_OTHER_NAMES = {
    "k": "n_neighbors",
    "score": "scoring",
    "columns": "a feature selector",
    "sample": "a sample of X",
}


def with_possible_k(settings: Settings, rows: int) -> Settings:
    if settings.k < rows:
        return settings
    check_neighbor_count(max(rows - 1, 1), rows, rows, own=True)
    warnings.warn(
        f"X has only {rows} rows, too few for n_neighbors={settings.k}, so n_neighbors will be set to "
        "(n_samples - 1). Every row is then a neighbor of every other, which can rank an outlier last.",
        stacklevel=3,
    )
    return settings.model_copy(update={"k": rows - 1})


def check_neighbor_count(k: Any, fitted_rows: int, rows: int, own: bool) -> None:
    if not isinstance(k, Integral) or int(k) < 1:
        raise InputError(f"n_neighbors cannot be {k!r}: give a whole number from 1.")
    if int(k) > fitted_rows - own:
        raise InputError(
            f"Expected n_neighbors {'<' if own else '<='} n_samples_fit, but n_neighbors = {k}, "
            f"n_samples_fit = {fitted_rows}, n_samples = {rows}. Fit more rows, or ask for fewer neighbors."
        )


def pass_on_warnings(usage: dict[Stage, Usage]) -> None:
    for message in dict.fromkeys(message for spent in usage.values() for message in spent.warnings):
        warnings.warn(worded(message, _as_parameter), stacklevel=3)


def thread_count(n_jobs: int | None) -> int | None:
    if n_jobs is None:
        return None
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs cannot be {n_jobs!r}: give a number of threads, or -1 for every core.")
    return int(n_jobs if n_jobs > 0 else max(cores() + 1 + n_jobs, 1))


def pile_warning(scores: Scores, k: int) -> str:
    rows = np.flatnonzero(scores.densities.in_pile[scores.place])
    return (
        f"Rows {listed(map(str, rows), len(rows))} each have n_neighbors={k} or more "
        "identical copies. They score 1, and rows beside them can score high. "
        "To count each distinct row once, give duplicates='distinct'."
    )


def _as_parameter(mention: Mention) -> str:
    name = _OTHER_NAMES.get(mention.setting, mention.setting)
    return as_keyword(Mention(name, mention.value if name.isidentifier() else None))


@contextmanager
def in_parameter_terms() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(worded(error.message, _as_parameter)) from None
