"""Numbers and users' text as they are shown to people."""

import math
import re
from collections.abc import Iterable
from itertools import islice
from typing import SupportsFloat

_QUOTE_LENGTH = 40
# Controls, line separators, bidirectional overrides, invisible separators and lone surrogates.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff\ud800-\udfff]"
)


def printable(text: object, most: int | None = None) -> str:
    """One line that cannot steer a terminal or reorder what follows it, cut to `most` characters."""
    text = str(text) if most is None else str(text)[: most + 1]
    shown = _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    return shown if most is None or len(shown) <= most else shown[: most - 3] + "..."


def json_number(number: SupportsFloat | None) -> float | str | None:
    """JSON has no infinity, so that is the string "inf", which `float` reads back."""
    if number is None or math.isnan(number):
        return None
    return float(number) if math.isfinite(number) else str(float(number))


def score_text(score: float | str | None, below: float | str | None = None) -> str:
    """Three decimals, or more where rounding would lift the score to a cut that it lies `below`."""
    if score is None:
        return "none"
    score, decimals = float(score), 3
    if score >= 1000 or 0 < score < 0.001:
        return f"{score:,.0f}" if 1000 <= score < 1e7 else f"{score:.2e}"
    while below is not None and score < float(below) <= round(score, decimals):
        decimals += 1
    return f"{score:.{decimals}f}"


def share_text(share: float) -> str:
    """A percentage that reads 0% or 100% only when it is."""
    if 0.999 < share < 1:
        return "over 99.9%"
    return "under 0.1%" if 0 < share < 0.001 else f"{share * 100:.1f}".removesuffix(".0") + "%"


def amount_text(amount: int) -> str:
    return f"{amount:,}" if amount < 10**12 else f"{amount:.2e}"


def value_texts(*values: float) -> list[str]:
    """Values with enough digits to show how they differ."""
    largest, span = max(map(abs, values)), max(values) - min(values)
    digits = 5
    if 0 < span < largest:
        digits = min(16, max(digits, math.ceil(math.log10(largest / span)) + 2))
    return [
        f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"
        for value in values
    ]


def quoted(text: object) -> str:
    return f"'{one_line(text, _QUOTE_LENGTH)}'"


def listed(items: Iterable[str], total: int, most: int = 5) -> str:
    """The first few of `total` items, and how many more there are."""
    shown = list(islice(items, most))
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def all_quoted(names: list[str], most: int = 5) -> str:
    return listed(map(quoted, names), len(names), most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def one_line(text: object, most: int) -> str:
    line = " ".join(str(text)[: 4 * most].split())
    line = "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in line)
    return line if len(line) <= most else f"{line[: most - 3]}..."
