"""The sizes from which one way costs less than another, for rows that fill a cube evenly."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from qlof_core.estimates import rivals
from qlof_core.estimates.algorithm import Method, stage_cost
from qlof_core.estimates.prices import QRAM_MODELS, total
from qlof_core.estimates.profile import Profile, assumed
from qlof_core.model.backend import Workload
from qlof_core.settings import STAGES, Settings

LARGEST_EXPONENT = 40
MOST_COLUMNS = 2**40
TOFFOLIS_PER_SECOND = 1e6
MULTIPLY_ADDS_PER_SECOND = 1e10
# What one Toffoli gate is worth in classical multiply-adds, by each measure.
EXCHANGE_RATES = {"by_operations": 1.0, "by_time": MULTIPLY_ADDS_PER_SECOND / TOFFOLIS_PER_SECOND}

# By model of the QRAM and by measure: a power of ten of rows, or None if there is none up to the largest.
Sizes = dict[str, dict[str, int | None]]


class BreakEven(NamedTuple):
    all_pairs: Sizes
    tree: Sizes
    # Whether a size is left out because a fixed precision would make the scores useless there.
    is_too_coarse: bool


def break_even(columns: int, settings: Settings, method: Method) -> BreakEven:
    """The rows from which the three stages take less than each classical search."""

    @cache
    def at(rows: int) -> tuple[Profile, dict[str, int]]:
        profile = assumed(Workload(rows, columns, settings.k, STAGES), settings)
        return profile, total(stage_cost(profile, stage, method) for stage in STAGES).toffolis

    sizes = [10**power for power in range(math.ceil(math.log10(settings.k + 1)), LARGEST_EXPONENT + 1)]
    all_pairs: Sizes = {model: dict.fromkeys(EXCHANGE_RATES) for model in QRAM_MODELS}
    tree: Sizes = {model: dict.fromkeys(EXCHANGE_RATES) for model in QRAM_MODELS}
    is_too_coarse = False

    def beats_all_pairs(model: str, rate: float) -> Callable[[int], bool]:
        return lambda rows: at(rows)[1][model] * rate < rivals.all_pairs(at(rows)[0].size)

    for model in QRAM_MODELS:
        for measure, rate in EXCHANGE_RATES.items():
            if (rows := _first(sizes, beats_all_pairs(model, rate))) is None:
                continue
            profile, toffolis = at(rows)
            if profile.is_too_coarse:
                is_too_coarse = True
                continue
            all_pairs[model][measure] = rows
            # Once a tree is ahead of all pairs, its cost for a query stops growing, and Grover's does not.
            distances = rivals.bound_in_cube(rows, columns, settings.k)
            if toffolis[model] * rate < rivals.by_tree(profile.size, distances):
                tree[model][measure] = rows
    return BreakEven(all_pairs, tree, is_too_coarse)


def columns_for_estimation(rows: int, settings: Settings) -> dict[str, int | None]:
    """By model of the QRAM: the power of two of columns from which estimation is cheaper than arithmetic."""

    @cache
    def winners(columns: int) -> set[str]:
        profile = assumed(Workload(rows, columns, settings.k, STAGES), settings)
        estimation, arithmetic = (
            stage_cost(profile, "neighborhood", method).toffolis for method in ("estimation", "arithmetic")
        )
        return {model for model in QRAM_MODELS if estimation[model] < arithmetic[model]}

    def first_win(model: str) -> int | None:
        columns = _first(widths, lambda columns: model in winners(columns))
        is_useful = columns and not assumed(Workload(rows, columns, settings.k, ()), settings).is_too_coarse
        return columns if is_useful else None

    widths = [2**power for power in range(MOST_COLUMNS.bit_length())]
    return {model: first_win(model) for model in QRAM_MODELS}


def _first(sizes: list[int], wins: Callable[[int], bool]) -> int | None:
    """The least of some rising sizes that wins, where all larger ones win too."""
    return sizes[bisect_left(sizes, True, key=wins)] if sizes and wins(sizes[-1]) else None
