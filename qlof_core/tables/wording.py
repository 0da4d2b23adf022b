"""The wording of refusals and warnings."""

from collections.abc import Iterable
from itertools import islice

_QUOTE_LENGTH = 40


class Refusal(Exception):
    """Why a file cannot be used, worded to follow the file's name: "is empty. Export it again."."""


def damaged(kind: str, error: BaseException) -> Refusal:
    cause = _one_line(error, 120).rstrip(".") or type(error).__name__
    return Refusal(f"is {kind} that is cut off or damaged ({cause}). Copy or export it again.")


def quoted(text: object) -> str:
    return f"'{_one_line(text, _QUOTE_LENGTH)}'"


def listed(items: Iterable[str], total: int, most: int = 5) -> str:
    """The first few of `total` items, and how many more there are."""
    shown = list(islice(items, most))
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def all_quoted(names: list[str], most: int = 5) -> str:
    return listed(map(quoted, names), len(names), most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def _one_line(text: object, most: int) -> str:
    line = " ".join(str(text)[: 4 * most].split())
    line = "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in line)
    return line if len(line) <= most else f"{line[: most - 3]}..."
