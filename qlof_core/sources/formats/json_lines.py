"""JSON Lines, and JSON arrays of records. Arrow reads the regular ones, and Python the rest."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from qlof_core.base.wording import quoted
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import limits
from qlof_core.sources.formats.columnar import typed_contents
from qlof_core.sources.formats.contents import ROW_NAME, Contents
from qlof_core.sources.formats.loose import loose_contents, loose_grid
from qlof_core.sources.refusal import Refusal

_SAMPLE_BYTES = 1 << 18
_BETWEEN_VALUES = re.compile(r"(?:[\s,\x1a\x1e\ufeff]+|(?://|#|```)[^\r\n]*)*")
_MANY_KEYS = "Give the records the same keys."
_DEEPEST = 32


def read_json(path: Path, options: TableOptions, expected: list[str]) -> Contents:
    """Any JSON that holds a table: one record a line, an array of records, or columns."""
    try:
        if (contents := _read_regular(path)) is not None:
            return contents
        values = _values(path.read_text(encoding="utf-8-sig"))
        opening = list(islice(values, 2))
        unwrapped = None
        if len(opening) == 1:
            document = _without_envelope(opening[0], expected)
            if contents := _keyed_table(document, expected):
                return contents
            unwrapped = _unwrapped(document)
        records = chain(opening, values) if unwrapped is None else iter(unwrapped)
        first = list(islice(records, 1))
        if first and isinstance(first[0], list):
            return loose_grid(_lists(chain(first, records), len(first[0])), options.header, expected)
        return _from_objects(chain(first, records))
    except RecursionError as error:
        raise _too_deep() from error


def read_records(path: Path, first_line: int = 1) -> Contents:
    """A run of lines that are each one record. Messages count its lines from `first_line`."""
    try:
        return _read_regular(path) or _from_objects(_values(path.read_text(encoding="utf-8-sig"), first_line))
    except RecursionError as error:
        raise _too_deep() from error


def opening_records(path: Path) -> list[dict[str, Any]]:
    """The file's first records, if it has one object a line. Else none."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES) + file.readline(_SAMPLE_BYTES)
    with suppress(ValueError, RecursionError):
        records = [json.loads(line) for line in sample.splitlines() if line.strip()]
        if len(records) > 1 and all(isinstance(record, dict) for record in records):
            return records
    return []


def _too_deep() -> Refusal:
    return Refusal(f"nests JSON deeper than the limit of {_DEEPEST} levels. Give one flat record a line.")


def _read_regular(path: Path) -> Contents | None:
    """None unless the file is one object a line, with the keys and types that its first lines show."""
    if not (records := opening_records(path)):
        return None
    try:
        schema = pa.schema(_fields(records, 1))
        parse = pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error")
        contents = typed_contents(pyarrow.json.read_json(pa.OSFile(bytes(path)), parse_options=parse))
    except (ValueError, pa.ArrowNotImplementedError):
        return None
    # A long whole number among fractions has lost digits.
    extremes = [pc.max(pc.abs(c)).as_py() for c in contents.cells.columns if pa.types.is_floating(c.type)]
    return None if any(2**53 <= (extreme or 0) < float("inf") for extreme in extremes) else contents


def _fields(records: list[dict[str, Any]], depth: int) -> list[pa.Field]:
    """Left to itself, Arrow would rewrite text that looks like a time."""
    by_key: dict[str, list[Any]] = {}
    for record in records:
        for key, value in record.items():
            by_key.setdefault(key, []).extend([] if value is None else [value])
    if len(by_key) > 4 * max(map(len, records)):
        raise ValueError("The records share few keys")
    return [pa.field(key, _type_of(values, depth)) for key, values in by_key.items()]


def _type_of(values: list[Any], depth: int) -> pa.DataType:
    if depth > _DEEPEST:
        raise _too_deep()
    kinds = set(map(type, values))
    if kinds == {dict}:
        return pa.struct(_fields(values, depth + 1))
    if kinds == {list}:
        return pa.list_(_type_of([item for each in values for item in each if item is not None], depth + 1))
    if float in kinds:
        return pa.float64()
    return pa.int64() if int in kinds else pa.bool_() if bool in kinds else pa.string()


def _values(text: str, first_line: int = 1) -> Iterator[Any]:
    decoder, place = json.JSONDecoder(strict=False), 0
    while (gap := _BETWEEN_VALUES.match(text, place)) and (start := gap.end()) < len(text):
        try:
            value, place = decoder.raw_decode(text, start)
        except ValueError as error:
            is_one_line = text[start] == "{" and text[start + 1 : start + 2] != "\n"
            at = start if is_one_line else getattr(error, "pos", start)
            line, begin = text.count("\n", 0, at) + first_line, text.rfind("\n", 0, at) + 1
            shown = text[begin : begin + 200].partition("\n")[0]
            raise Refusal(
                f"is not valid JSON on line {line:,} ({quoted(shown)}). "
                "Correct or remove that line. If it is the last, the file may be cut off."
            ) from error
        yield value


def _without_envelope(document: Any, expected: list[str]) -> Any:
    """The array of records inside a web service's reply, if it holds just one. Else the document."""
    if isinstance(document, list):
        # Details of the page, and then its records.
        is_paged = len(document) == 2 and isinstance(document[0], dict) and _is_records(document[1])
        return document[1] if is_paged else document
    if not isinstance(document, dict) or _unwrapped(document) is not None:
        return document
    arrays = [value for _, value in _leaves(document, ()) if _is_records(value)]
    return arrays[0] if len(arrays) == 1 and not _is_expected(document, expected) else document


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and all(isinstance(each, dict) for each in value)


def _is_expected(document: dict[str, Any], expected: list[str]) -> bool:
    """Whether the columns that are looked for, such as position.x, are those of this one record."""
    return any(".".join(keys) in expected for keys, _ in _leaves(document, ()))


def _unwrapped(document: Any) -> Iterable[Any] | None:
    """The records of a file that is one JSON value. None if that value is itself the only record."""
    if isinstance(document, list):
        return (item if isinstance(item, dict | list) else {"value": item} for item in document)
    if not isinstance(document, dict):
        return None
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    arrays = [each for each in document.values() if isinstance(each, list) and each]
    nested = [each for each in arrays if isinstance(each[0], dict | list)]
    if len(nested) == 1:
        return nested[0]
    values = list(document.values())
    if values and all(isinstance(each, list) and len(each) == len(values[0]) for each in values):
        return (dict(zip(document, row, strict=True)) for row in zip(*values, strict=True))
    return None


def _keyed_table(document: Any, expected: list[str]) -> Contents | None:
    """An object of objects, as pandas writes a table by columns or by index. None for anything else."""
    inner = list(document.values()) if isinstance(document, dict) else []
    if not inner or not all(isinstance(each, dict) and each for each in inner):
        return None
    # Names such as position.x show that the object is one record.
    if any(name.partition(".")[0] in document and name not in document for name in expected):
        return None
    rows = document
    if all(list(each) == list(inner[0]) for each in inner) and _is_by_columns(document, list(inner[0])):
        rows = {row: {name: column[row] for name, column in document.items()} for row in inner[0]}
    elif len(inner) < 2 or not set(inner[0]).intersection(inner[1]):
        return None
    if all(map(str.isdigit, rows)) or any(ROW_NAME in record for record in rows.values()):
        return _from_objects(rows.values())
    contents = _from_objects({ROW_NAME: name} | record for name, record in rows.items())
    return replace(contents, row_names=(ROW_NAME,), index_columns=(ROW_NAME,))


def _are_row_numbers(keys: Collection[str]) -> bool:
    """Years name columns as often as rows."""
    return all(map(str.isdigit, keys)) and not all(re.fullmatch(r"(?:19|20)\d\d", key) for key in keys)


def _is_by_columns(document: dict[str, Any], inner_keys: list[str]) -> bool:
    """Rows have numbers for keys. Failing that, a column's values have one type, or the rows are more."""
    is_numbered = _are_row_numbers(inner_keys)
    if is_numbered != _are_row_numbers(document):
        return is_numbered

    def is_mixed(values: Iterable[Any]) -> bool:
        return len({isinstance(value, str) for value in values if value is not None}) > 1

    within = any(is_mixed(each.values()) for each in document.values())
    across = any(is_mixed(each[key] for each in document.values()) for key in inner_keys)
    return across if within != across else len(inner_keys) >= len(document)


def _lists(records: Iterable[Any], width: int) -> Iterator[list[Any]]:
    for number, record in enumerate(records, start=1):
        if not isinstance(record, list) or len(record) != width:
            raise _odd_record(number, record, f"an array of {width:,} values")
        yield record


def _odd_record(number: int, record: Any, usual: str) -> Refusal:
    return Refusal(
        f"has {quoted(json.dumps(record))} as record {number:,}, where {usual} belongs. Correct or remove it."
    )


def _from_objects(records: Iterable[Any]) -> Contents:
    lists: dict[tuple[str, ...], list[Any]] = {}
    count = 0
    for record in records:
        if not isinstance(record, dict):
            raise _odd_record(count + 1, record, "an object")
        for keys, value in _leaves(record, ()):
            if (cells := lists.get(keys)) is None:
                cells = lists[keys] = []
                limits.check_columns(len(lists))
                limits.check_span(count, len(lists), _MANY_KEYS)
            if len(cells) < count:
                cells += [None] * (count - len(cells))
            cells.append(value)
        count += 1
    limits.check_span(count, len(lists), "Split it into smaller files.")
    # A null in place of an inner object is no column of its own.
    parents = {keys[:depth] for keys in lists for depth in range(1, len(keys))}
    lists = {
        keys: cells for keys, cells in lists.items() if keys not in parents or cells.count(None) < len(cells)
    }
    columns = [cells + [None] * (count - len(cells)) for cells in lists.values()]
    return loose_contents([".".join(keys) for keys in lists], columns)


def _leaves(record: dict[str, Any], above: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if len(above) >= _DEEPEST:
        raise _too_deep()
    for key, value in record.items():
        if type(value) is dict:
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key), value
