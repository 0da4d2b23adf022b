"""Text in any encoding, as a UTF-8 file."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from qlof_core.base.advice import advice
from qlof_core.base.wording import quoted
from qlof_core.sources.formats.packing import write_scratch
from qlof_core.sources.names import folded
from qlof_core.sources.refusal import Refusal

_STEP_BYTES = 1 << 20
_SAMPLE_BYTES = 1 << 15
# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850")
_EAST_ASIAN_PAGES = ("cp932", "gb18030", "cp949", "cp950", "euc_jp")
_OTHER_ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp866", "koi8_r")
_CODE_PAGES = (*_LATIN_PAGES, *_OTHER_ALPHABETS, *_EAST_ASIAN_PAGES)
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19]")
_FOREIGN_CELL = re.compile(rb'[^,;\t\r\n"]{0,40}[\x80-\xff][^,;\t\r\n"]{0,200}')
# Western text has accented letters one or two at a time, and few other signs.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0]{4}|[^\0-\x7f\xa0À-ÿŒœŠšŽž€£¥¢°µ²³½¼¾±§©®™«»¿¡ºª·…‰\u2013\u2014\u2018-\u201e\xb4]"
    r"|[a-z][£¥³¼¾¿±ŒŠŽ][a-z]"
)
_STRAY_BYTES = "qlof-cp1252"


@dataclass(frozen=True)
class Text:
    """A UTF-8 file, and what one pass over it showed."""

    path: Path
    # Of the whole input, of which this file may be a part.
    size: int
    # How many double quotes it holds.
    quotes: int
    has_backslash: bool
    # In bytes. Whole blocks are counted, so it may be up to two megabytes short.
    longest_line: int
    warnings: list[str] = field(default_factory=list)


def as_utf8(path: Path, scratch: Path, encoding: str | None, expected: list[str]) -> Text | None:
    """The file itself if it is UTF-8, or else a copy at `scratch`. None if it is no text."""
    with path.open("rb") as file:
        head = file.read(_SAMPLE_BYTES)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    # A mark outranks the flag, so that one flag serves a batch in which only some files need it.
    if marked or (encoding and not head.startswith(codecs.BOM_UTF8)):
        return _survey(_decode(path, scratch, marked or str(encoding)))
    if wide := _unmarked_utf16(head):
        return _survey(_decode(path, scratch, wide))
    if is_binary(head):
        return None
    try:
        return _survey(path)
    except UnicodeDecodeError:
        return _read_by_guess(path, scratch, expected, is_utf8=head.startswith(codecs.BOM_UTF8))


def is_binary(head: bytes) -> bool:
    """Whether a file's first bytes have more control characters than text does."""
    return len(_CONTROLS.findall(head)) > len(head) / 50 or head.count(0) > len(head) * 0.9


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_STEP_BYTES):
            yield block


def _survey(path: Path) -> Text:
    """Raises UnicodeDecodeError unless the file is UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    quotes = unbroken = longest = 0
    has_backslash = False
    for block in _blocks(path):
        if not block.isascii() or decoder.getstate()[0]:
            decoder.decode(block)
        if b'"' in block:
            quotes += block.count(b'"')
        has_backslash = has_backslash or b"\\" in block
        unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
        longest = max(longest, unbroken)
    decoder.decode(b"", final=True)
    return Text(path, path.stat().st_size, quotes, has_backslash, longest)


def _decode(path: Path, target: Path, encoding: str, errors: str = "strict") -> Path:
    lines = 0
    with target.open("wb", buffering=0) as file:
        try:
            for text in codecs.iterdecode(_blocks(path), encoding, errors):
                lines += text.count("\n")
                write_scratch(file, text.encode())
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                lines += error.object[: error.start].decode(error.encoding, "ignore").count("\n")
            raise Refusal(
                f"is not valid {encoding} text at line {lines + 1:,}. "
                + advice("Pass the right {encoding}, or copy the file again if it is cut off.")
            ) from error
    return target


def _read_by_guess(path: Path, scratch: Path, expected: list[str], is_utf8: bool) -> Text:
    cells = _foreign_cells(path)
    sample = b"\n".join(cells)
    broken = [cell for cell in cells if cell.decode(errors="ignore").encode() != cell]
    letters = sample.decode(errors="replace")
    strays = letters.count("\ufffd")
    if is_utf8 or sum(sign > "\x7f" for sign in letters) >= 2 * strays:
        codecs.register_error(_STRAY_BYTES, _as_cp1252)
        encoding, errors, reading = "utf-8", _STRAY_BYTES, "has bytes that are not UTF-8. They were"
    else:
        encoding, errors, reading = _code_page(sample, expected), "replace", "is not UTF-8. It was"
    example = f", as in {quoted(broken[0].decode(encoding, errors))}" if broken else ""
    text = _survey(_decode(path, scratch, encoding, errors))
    text.warnings.append(
        f"The file {reading} read as {'cp1252' if encoding == 'utf-8' else encoding}{example}. "
        + advice("If letters look wrong, pass {encoding}.")
    )
    return text


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _foreign_cells(path: Path) -> list[bytes]:
    """The first distinct cells that are not ASCII."""
    cells: dict[bytes, None] = {}
    size = tries = 0
    with path.open("rb") as file:
        while size < _SAMPLE_BYTES and tries < 32 and (block := file.read(_SAMPLE_BYTES)):
            block += file.readline(_SAMPLE_BYTES)
            if not block.isascii():
                lines = b"\n".join(line for line in block.splitlines() if not line.isascii())
                cells |= dict.fromkeys(_FOREIGN_CELL.findall(lines))
                size, tries = sum(map(len, cells)), tries + 1
    return list(cells)


def _code_page(sample: bytes, expected: list[str]) -> str:
    names = [folded(name) for name in expected if not name.isascii()]
    for page in _CODE_PAGES if names else ():
        text = folded(sample.decode(page, "replace"))
        if all(name in text for name in names):
            return page
    # Statistical detection errs on the few words that a table of numbers has, so the commonest goes first.
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Cyrillic or Greek text has whole words of non-ASCII bytes. Without any, such pages are not tried.
    pages = _CODE_PAGES if re.search(rb"[\x80-\xff]{4}", sample) else (*_LATIN_PAGES, *_EAST_ASIAN_PAGES)
    best = from_bytes(sample, cp_isolation=list(pages), preemptive_behaviour=False).best()
    return best.encoding if best else "cp1252"
