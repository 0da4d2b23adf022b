"""The number of rows from which the algorithm costs less than comparing all pairs classically."""

import math
from bisect import bisect_left
from functools import cache

from qlof_core.estimates.algorithm import QRAM_MODELS, Algorithm, total
from qlof_core.settings import Settings

LARGEST_EXPONENT = 40
TOFFOLIS_PER_SECOND = 1e6
MULTIPLY_ADDS_PER_SECOND = 1e10
# What one Toffoli gate is worth in classical multiply-adds, by each measure.
EXCHANGE_RATES = {"by_operations": 1.0, "by_time": MULTIPLY_ADDS_PER_SECOND / TOFFOLIS_PER_SECOND}


def multiply_adds(rows: int, columns: int) -> int:
    """The classical cost of comparing all pairs of rows."""
    return rows * (rows - 1) // 2 * columns


def break_even(columns: int, settings: Settings) -> dict[str, dict[str, int | None]]:
    """By QRAM model and measure: a power of ten of rows, or None if there is none up to the largest."""
    exponents = range(math.ceil(math.log10(settings.k + 1)), LARGEST_EXPONENT + 1)

    @cache
    def toffolis(exponent: int) -> dict[str, int]:
        return total(list(Algorithm(10**exponent, columns, settings).stages().values())).toffolis

    def first_win(model: str, rate: float) -> int | None:
        def wins(exponent: int) -> bool:
            return toffolis(exponent)[model] * rate < multiply_adds(10**exponent, columns)

        if not exponents or not wins(LARGEST_EXPONENT):
            return None
        return 10 ** exponents[bisect_left(exponents, True, key=wins)]

    return {
        model: {measure: first_win(model, rate) for measure, rate in EXCHANGE_RATES.items()}
        for model in QRAM_MODELS
    }
