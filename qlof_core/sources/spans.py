"""Runs of rows within one file, each of which can be read alone."""

import csv
import io
import tempfile
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from qlof_core.base.wording import all_quoted
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.formats import columnar, delimited, json_lines
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.detect import (
    binary_data,
    is_parquet,
    is_plain_text,
    open_contents,
    read_text,
    text_format,
)
from qlof_core.sources.formats.dialect import Dialect, split_lines
from qlof_core.sources.formats.encoding import Text, as_utf8
from qlof_core.sources.formats.packing import write_scratch
from qlof_core.sources.inputs import bucket_and_key
from qlof_core.sources.joining import conformed
from qlof_core.sources.names import unique_names
from qlof_core.sources.ranges import Span, StoredFile
from qlof_core.sources.refusal import NoRows, Refusal
from qlof_core.store.formats import digest_of
from qlof_core.store.location import is_url

SAMPLE_BYTES = 1 << 20
# However many rows are asked for, a piece of a wide table has no more than this.
_MOST_CELLS, _MOST_TEXT_BYTES = 16_000_000, 1 << 26
_PARQUET_BUFFER_BYTES = 1 << 22
_WINDOW_BYTES = 1 << 16
# So many rows must follow a cut.
_PROOF_ROWS = 20


class Reading(NamedTuple):
    """How the files of an input are read."""

    options: TableOptions
    expected: list[str]
    piece_rows: int


@dataclass(frozen=True)
class RowGroups:
    """Row groups of a Parquet file."""

    file: StoredFile
    rows: int
    groups: range
    span: Span
    schema_digest: str

    def digest(self) -> str:
        return digest_of([self.schema_digest, self.file.digest([self.span])])

    def pieces(self, reading: Reading) -> Generator[Contents, None, None]:
        self.file.check()
        with columnar.arrow_faults("a Parquet file"), self.file.open() as file:
            # A row group that is longer than a piece is fetched bit by bit.
            reader = columnar.open_parquet(file, pre_buffer=False, buffer_size=_PARQUET_BUFFER_BYTES)
            rows = _parquet_rows(reader.metadata.num_columns, reading)
            batches = reader.iter_batches(rows, list(self.groups), use_threads=not is_url(self.file.location))
            yield from map(columnar.typed_contents, columnar.regrouped(batches, rows))
        self.file.check()


@dataclass(frozen=True)
class Lines:
    """Whole rows of delimited text. The file's first `head` bytes give their dialect."""

    file: StoredFile
    rows: int
    head: int
    span: Span

    def digest(self) -> str:
        return self.file.digest([(0, self.head), self.span])

    def pieces(self, reading: Reading) -> Generator[Contents, None, None]:
        options = reading.options
        with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
            head = _copied(self.file, (0, self.head), Path(folder, "head"))
            opening, dialect = delimited.open_delimited(head, options, reading.expected)
            text = _copied(self.file, self.span, Path(folder, "rows"))
            try:
                columns, warnings = delimited.read_columns(text, 0, None, dialect, options)
            except Refusal:
                line = _line_at(self.file, self.span[0])
                columns, warnings = delimited.read_columns(text, 0, line, dialect, options)
        columns += [pa.nulls(len(columns[0]), pa.string())] * (dialect.width - len(columns))
        with suppress(NoRows):
            yield delimited.named_contents(
                columns, text.warnings + warnings, opening, dialect, options, _kept_places(dialect)
            )


@dataclass(frozen=True)
class Records:
    """Whole lines of JSON Lines. The file's first records give the columns."""

    file: StoredFile
    rows: int
    columns: list[str]
    span: Span

    def digest(self) -> str:
        return digest_of([self.columns, self.file.digest([self.span])])

    def pieces(self, reading: Reading) -> Generator[Contents, None, None]:
        with tempfile.TemporaryDirectory(prefix="qlof-") as folder, suppress(NoRows):
            text = _copied(self.file, self.span, Path(folder, "rows"))
            try:
                piece = json_lines.read_records(text.path)
            except Refusal:
                piece = json_lines.read_records(text.path, _line_at(self.file, self.span[0]))
            if late := [name for name in piece.cells.column_names if name not in self.columns]:
                piece.warnings.append(f"Left out {all_quoted(late)}, which the first records lack.")
            yield replace(conformed(piece, self.columns), warnings=text.warnings + piece.warnings)


@dataclass(frozen=True)
class WholeFile:
    """A file that can be read only from its start. If it holds lines of text, those come in pieces."""

    file: StoredFile
    rows: None = None

    def digest(self) -> str:
        return self.file.digest([(0, self.file.size)])

    def pieces(self, reading: Reading) -> Generator[Contents, None, None]:
        with tempfile.TemporaryDirectory(prefix="qlof-") as folder, suppress(NoRows):
            path = Path(self.file.location)
            if is_url(self.file.location):
                bucket, key = bucket_and_key(self.file.location)
                bucket.download(key, path := Path(folder, "input"))
            self.file.check()
            found = open_contents(path, Path(folder), reading.options, reading.expected)
            if isinstance(found, Contents):
                yield found
                return
            decoded = StoredFile.at(str(found.path))
            assert decoded
            if not (spans := _split_text(decoded, found, reading)[0]):
                yield read_text(found, reading.options, reading.expected)
            for lines in spans:
                for piece in lines.pieces(reading):
                    yield replace(piece, warnings=found.warnings + piece.warnings)


FileSpan = RowGroups | Lines | Records | WholeFile


def split_file(file: StoredFile, reading: Reading) -> tuple[list[FileSpan], list[str] | None]:
    """The spans, and the column names if they can be had cheaply."""
    if is_parquet(file.read(0, 8)):
        return _split_parquet(file, reading)
    sample = file.read(0, SAMPLE_BYTES)
    if file.size > len(sample):
        sample = sample[: sample.rfind(b"\n") + 1]
    if is_plain_text(sample, reading.options):
        with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
            spans, names = _split_text(file, _copied(file, (0, len(sample)), Path(folder, "head")), reading)
        if spans:
            return spans, names
    return [WholeFile(file)], None


def _parquet_rows(columns: int, reading: Reading) -> int:
    return min(reading.piece_rows, _MOST_CELLS // max(columns, 1))


def _split_parquet(file: StoredFile, reading: Reading) -> tuple[list[FileSpan], list[str]]:
    with columnar.arrow_faults("a Parquet file"), file.open() as opened:
        reader = columnar.open_parquet(opened)
        about, schema = reader.metadata, reader.schema_arrow
    if not about.num_rows:
        raise NoRows
    groups = [about.row_group(group) for group in range(about.num_row_groups)]
    starts, rows = [0], 0
    for at, group in enumerate(groups):
        if rows and rows + group.num_rows > _parquet_rows(about.num_columns, reading):
            starts, rows = [*starts, at], 0
        rows += group.num_rows
    spans: list[FileSpan] = []
    schema_digest = digest_of(schema.serialize().to_pybytes().hex())
    for first, end in pairwise([*starts, len(groups)]):
        chunks = [group.column(place) for group in groups[first:end] for place in range(about.num_columns)]
        offsets = [chunk.dictionary_page_offset or chunk.data_page_offset for chunk in chunks]
        stop = max(at + chunk.total_compressed_size for at, chunk in zip(offsets, chunks, strict=True))
        rows = sum(group.num_rows for group in groups[first:end])
        spans.append(RowGroups(file, rows, range(first, end), (min(offsets), stop), schema_digest))
    return spans, columnar.column_names(schema)


def _split_text(file: StoredFile, start_of_file: Text, reading: Reading) -> tuple[list[FileSpan], list[str]]:
    """No spans for text that has to be read whole."""
    kind = text_format(start_of_file, reading.options)
    if kind == "json" and json_lines.opening_records(start_of_file.path):
        return _split_records(file, reading)
    return _split_lines(file, start_of_file, reading) if kind == "delimited" else ([], [])


def _split_records(file: StoredFile, reading: Reading) -> tuple[list[FileSpan], list[str]]:
    def line_after(near: int) -> int:
        for start in range(near, file.size, _WINDOW_BYTES):
            if (at := file.read(start, start + _WINDOW_BYTES).find(b"\n")) >= 0:
                return start + at + 1
        return file.size

    with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
        head = line_after(SAMPLE_BYTES)
        cells = json_lines.read_records(_copied(file, (0, head), Path(folder, "head")).path).cells
    row_bytes = head / cells.num_rows
    step = _step(row_bytes, reading)
    if step >= file.size:
        return [], []
    cuts = sorted({0, *map(line_after, range(step, file.size, step)), file.size})
    return [
        Records(file, round((stop - start) / row_bytes), cells.column_names, (start, stop))
        for start, stop in pairwise(cuts)
    ], cells.column_names


def _step(row_bytes: float, reading: Reading) -> int:
    return max(min(int(row_bytes * reading.piece_rows), _MOST_TEXT_BYTES), 1)


def _split_lines(file: StoredFile, start_of_file: Text, reading: Reading) -> tuple[list[FileSpan], list[str]]:
    opening, dialect = delimited.open_delimited(start_of_file, reading.options, reading.expected)
    first, head = opening.offset_of(dialect.body[0].line), opening.offset_of(len(opening.lines) + 1)
    row_bytes = (head - first) / len(dialect.body)
    step = _step(row_bytes, reading)
    window = max(_WINDOW_BYTES, int(3 * _PROOF_ROWS * row_bytes))
    cuts = {_row_start(file, near, window, dialect) for near in range(first + step, file.size, step)}
    spans: list[FileSpan] = [
        Lines(file, round((stop - start) / row_bytes), head, (start, stop))
        for start, stop in pairwise(sorted({first, *cuts, file.size}))
    ]
    header = [*(dialect.header or ()), *[""] * dialect.width]
    return spans, unique_names([header[place] for place in _kept_places(dialect)])[0]


def _row_start(file: StoredFile, near: int, window: int, dialect: Dialect) -> int:
    """Where a row starts, soon after byte `near`. The file's end if no such place is sure.

    A line break may lie within a quoted cell. The text from there has an unpaired quote, or does not split
    into rows of the usual width.
    """
    # In this encoding a character is a byte.
    cut_off, *lines = io.StringIO(file.read(near, near + window).decode("latin-1"), newline="").readlines()
    start, lines = near + len(cut_off), lines[:-1]
    for at, line in enumerate(lines[: 5 * _PROOF_ROWS]):
        reader = split_lines(lines[at:], dialect.separator, dialect.is_escaped)
        with suppress(csv.Error):
            widths = [len(next(reader))]
            first = "".join(lines[at : at + reader.line_num])
            first = first.replace("\\\\", "").replace('\\"', "") if dialect.is_escaped else first
            widths += map(len, islice(filter(None, reader), _PROOF_ROWS))
            usual = [width in (dialect.fields, dialect.width) for width in widths]
            if first.count('"') % 2 == 0 and len(usual) > _PROOF_ROWS and all(usual):
                return start
        start += len(line)
    # With no quote in sight, the lines only differ in width.
    return near + len(cut_off) if len(lines) > _PROOF_ROWS and '"' not in "".join(lines) else file.size


def _line_at(file: StoredFile, offset: int) -> int:
    """This reads all that lies before, so it is worth it only for a message."""
    return 1 + sum(block.count(b"\n") for block in file.blocks(0, offset))


def _kept_places(dialect: Dialect) -> list[int]:
    """The same columns for every span: from the first to the last that has a name or an early value."""
    used = {place for row in dialect.body for place in row.filled if place < dialect.width}
    used |= {place for place, name in enumerate(dialect.header or ()) if name}
    return list(range(min(used), max(used) + 1))


def _copied(file: StoredFile, span: Span, target: Path) -> Text:
    with target.open("wb", buffering=0) as copy:
        for block in file.blocks(*span):
            write_scratch(copy, block)
    if (text := as_utf8(target, target.with_suffix(".decoded"), None, [])) is None:
        raise binary_data()
    return replace(text, size=file.size)
