"""Notice tables that were meant for another metric than the Euclidean."""

import re
from collections.abc import Sequence

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats
from qlof_core.base.wording import quoted

# The words of a name, in snake_case, camelCase or with spaces.
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def is_latitude(name: str) -> bool:
    return _has_word(name, {"lat", "latitude"})


def is_longitude(name: str) -> bool:
    return _has_word(name, {"lon", "lng", "long", "longitude"})


def metric_hints(values: Floats, names: Sequence[str]) -> list[str]:
    """Warnings for a Euclidean scan, from unscaled values (rows x columns, NaN in gaps) and their names."""
    if _is_distance_matrix(values):
        return [
            "The table is a symmetric square with zeros on its diagonal, like a matrix of distances. "
            + advice("If it is one, give {metric=precomputed} and {backend=exact}.")
        ]
    found = []
    for is_kind, limit in ((is_latitude, 90), (is_longitude, 360)):
        named = (index for index, name in enumerate(names) if is_kind(name))
        found.append(next((names[j] for j in named if not (np.abs(values[:, j]) > limit).any()), None))
    latitude, longitude = found
    if latitude is None or longitude is None or latitude == longitude:
        return []
    only = advice(" and {columns}", columns=f"{latitude},{longitude}") if len(names) > 2 else ""
    return [
        f"Columns {quoted(latitude)} and {quoted(longitude)} look like a latitude and a longitude. As plain "
        "numbers, they misjudge distances far from the equator and across the date line. "
        + advice("To measure along the globe, give {metric=haversine}")
        + only
        + "."
    ]


def _has_word(name: str, words: set[str]) -> bool:
    return any(word.lower() in words for word in _WORDS.findall(name))


def _is_distance_matrix(values: Floats) -> bool:
    rows, columns = values.shape
    if rows != columns or rows < 3:
        return False
    noise = 1e-6 * values.max()
    return bool(
        np.abs(values.diagonal()).max() < noise
        and values.min() >= -noise
        and np.abs(values - values.T).max() <= noise
    )
