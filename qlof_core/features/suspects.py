"""Warnings about features that probably measure nothing, or not one thing."""

import re

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats
from qlof_core.base.wording import all_quoted, quoted
from qlof_core.features.numbers import Numbers

# The last word of a name.
_ID_WORDS = {"id", "uid", "uuid", "guid", "rowid", "sku", "ean", "isbn"}
_ID_WORDS |= {"zip", "zipcode", "postcode", "phone"}
# These also name measurements, such as a quality index or an atomic number, so the values must not repeat.
_SERIAL_WORDS = {"no", "nr", "num", "number", "key", "code", "serial", "index", "idx", "row", "ref", "#"}
_TIME_WORDS = {"date", "datum", "datetime", "timestamp"}
_LABEL_NAMES = {"label", "class", "target", "outlier", "anomaly", "fraud"}
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|#")
_FEWEST_COUNTED = 5
# Fewer values may rise, or be all different, by chance.
_FEWEST_ORDERED = 20
_SAMPLE_ROWS = 100_000
_MOST_WARNINGS = 5


def suspect_features(features: dict[str, Floats], has_label: bool) -> list[str]:
    """Warn of features that look like ids, dates or labels. A table's only feature is never doubted."""
    warnings = []
    for name, values in features.items() if len(features) > 1 else ():
        if values[0] % 1 or ((sample := values[:_SAMPLE_ROWS]) % 1).any():
            continue
        last_word = "".join(_WORDS.findall(name)[-1:]).lower()
        if likeness := _likeness(sample, last_word, is_whole_column=len(sample) == len(values)):
            warnings.append(
                f"Column {quoted(name)} looks like {likeness}, yet counts as a feature. "
                + advice("If it measures nothing, name it with {id} or {exclude}.")
            )
        elif not has_label and last_word in _LABEL_NAMES and len(np.unique(sample)) == 2:
            warnings.append(
                f"Column {quoted(name)} looks like a label, yet counts as a feature. "
                + advice("If it marks known outliers, name it with {label}.")
            )
    return warnings[:_MOST_WARNINGS]


def _likeness(values: Floats, last_word: str, is_whole_column: bool) -> str | None:
    count = len(values)
    with np.errstate(over="ignore"):
        steps, span = np.diff(values), np.ptp(values)
    if count >= _FEWEST_COUNTED and ((steps == 1).all() or (steps == -1).all()):
        return "a row number"
    if last_word in _TIME_WORDS or _is_dates(values):
        return "a date"
    if last_word in _ID_WORDS:
        return "an id"
    if span < count - 1 or len(np.unique(values)) < count:
        return None
    if last_word in _SERIAL_WORDS and count >= _FEWEST_COUNTED:
        return "an id"
    if count < _FEWEST_ORDERED:
        return None
    if is_whole_column and span == count - 1:
        return "a row number"
    if (steps > 0).all():
        return "an id or a time stamp"
    is_long = values.min() >= 1e9 and len(f"{values.min():.0f}") == len(f"{values.max():.0f}")
    return "an id or a time stamp" if is_long or values.min() >= 2**53 else None


def _is_dates(values: Floats) -> bool:
    """Such as 20240131."""
    if len(values) < _FEWEST_COUNTED or not 19000101 <= values.min() <= values.max() <= 21001231:
        return False
    month, day = values // 100 % 100, values % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def mixed_signs(features: dict[str, Numbers]) -> list[str]:
    """Warn of a column with two currencies, or with 12% and 0.12. Bare numbers beside $5 are fine."""
    warnings = []
    for name, numbers in features.items():
        signs = sorted(numbers.signs - {""})
        if len(signs) > 1 or numbers.signs == {"", "%"}:
            found = all_quoted(signs) if len(signs) > 1 else "percentages and bare numbers"
            warnings.append(
                f"Column {quoted(name)} mixes {found}. The figures were read as they stand, with no "
                "conversion. If they are in different units, correct the file."
            )
    return warnings[:_MOST_WARNINGS]
