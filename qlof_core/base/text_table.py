"""Lines of cells as aligned text for a terminal."""

import unicodedata
from collections.abc import Collection, Sequence


def text_table(lines: Sequence[Sequence[str]], numbers: Collection[str] = ()) -> list[str]:
    """The first line is the header. The columns that `numbers` names are aligned to the right."""
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]

    def padded(cell: str, name: str, width: int) -> str:
        padding = " " * (width - _width(cell))
        return padding + cell if name in numbers else cell + padding

    return ["  ".join(map(padded, line, lines[0], widths)).rstrip() for line in lines]


def _width(text: str) -> int:
    """Terminal cells: two for an East Asian character, none for a combining mark."""
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )
