"""Brief quotations of names and cells for messages."""

from collections.abc import Iterable
from itertools import islice

_QUOTE_LENGTH = 40


def quoted(text: object) -> str:
    line = " ".join(str(text)[: 4 * _QUOTE_LENGTH].split())
    return f"'{line}'" if len(line) <= _QUOTE_LENGTH else f"'{line[: _QUOTE_LENGTH - 3]}...'"


def listed(items: Iterable[str], total: int, most: int = 5) -> str:
    """The first few of `total` items, and how many more there are."""
    shown = list(islice(items, most))
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
