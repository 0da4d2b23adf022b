"""A long input in parts gives the rows that reading it whole does."""

import csv
import gzip
import io
import os
import pickle
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

from qlof_core.base.errors import InputError
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.joining import joined
from qlof_core.sources.parts import estimate_rows, split_input
from qlof_core.sources.reading import read_input
from qlof_core.store.s3 import S3Files
from tests.sources.files import as_json_lines, as_table, as_text, each

COUNT, PART_ROWS = 3000, 400
HEADER = ["note", "id", "x", "y"]
VALUES = np.random.default_rng(0).normal(0, 3000, size=(COUNT, 2)).round(2)
ROWS = [["Köln", f"{at:04}", *row] for at, row in enumerate(VALUES.tolist())]
GRID = [HEADER, *ROWS]
PLAIN = TableOptions()


def with_notes(*notes):
    return [HEADER, *([notes[at % len(notes)], *row[1:]] for at, row in enumerate(ROWS))]


def as_parquet(grid, group_rows=150):
    file = io.BytesIO()
    pq.write_table(as_table(grid), file, group_rows, compression="none")
    return file.getvalue()


FILES = {
    "parquet": as_parquet(GRID),
    "one row group": as_parquet(GRID, COUNT),
    "csv": as_text(GRID),
    "no header": as_text(ROWS),
    "title, units and notes": "\ufeff"
    + as_text([["T"], HEADER, ["", "", "m", "s"], *ROWS, [], ["By: me"]], ";"),
    "crlf and trailing separators": as_text([[*row, ""] for row in GRID], lineterminator="\r\n"),
    "uneven": as_text([[*row, *[""] * (at % 3)] for at, row in enumerate(GRID)]),
    "line breaks in cells": as_text(with_notes('a\n"b", c\n\nd', "\ne,f,g\n", "h")),
    "line breaks and all quoted": as_text(with_notes("a\nb\n"), quoting=csv.QUOTE_ALL),
    "stray quotes": as_text(with_notes("5@ nail", "a", "b")).replace("@", '"'),
    "backslashes": as_text(with_notes('5" nail,\nor so'), doublequote=False, escapechar="\\"),
    "row names": "x\ty\n" + as_text([[f"r{row[1]}", *row[2:]] for row in ROWS], "\t"),
    "gzip": gzip.compress(as_text(GRID).encode()),
    "json lines": as_json_lines(GRID),
    "gzipped json lines": gzip.compress(as_json_lines(GRID).encode()),
    "utf-16": as_text(GRID).encode("utf-16"),
    "code page": as_text(GRID).encode("cp1252"),
}


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def pieces_of(given, options=PLAIN):
    with split_input(given, options, part_rows=PART_ROWS) as long:
        parts = [pickle.loads(pickle.dumps(part)) for part in long.parts]
        return [piece for part in parts for piece in part.read()]


def assert_as_whole(given, options=PLAIN):
    pieces, whole = pieces_of(given, options), read_input(given, options)[1]
    assert all(piece.cells.column_names == whole.cells.column_names for piece in pieces)
    assert joined(pieces).cells.to_pydict() == whole.cells.to_pydict()
    assert max(len(piece.cells) for piece in pieces) < 1.3 * PART_ROWS
    assert (pieces[-1].separator, pieces[-1].row_names) == (whole.separator, whole.row_names)
    assert estimate_rows(given, options) >= 0.9 * COUNT


@each(FILES, "content")
def test_the_parts_of_a_file_are_the_file(content, tmp_path):
    assert_as_whole(write(tmp_path / "long", content))


@each({name: FILES[name] for name in ("parquet", "csv", "gzip", "utf-16")}, "content")
def test_the_estimate_is_close(content, tmp_path):
    assert estimate_rows(write(tmp_path / "long", content), PLAIN) == pytest.approx(COUNT, abs=1)
    assert estimate_rows(tmp_path / "absent", PLAIN) is None


def test_the_estimate_from_the_start_of_a_long_file(tmp_path):
    text = as_text(ROWS).encode() * 120
    for content in (text, gzip.compress(text, 1)):
        assert estimate_rows(write(tmp_path / "long", content), PLAIN) == pytest.approx(120 * COUNT, rel=0.1)


def test_a_dataset_of_mixed_files(tmp_path):
    write(tmp_path / "site=a/0.csv.gz", gzip.compress(as_text(GRID[:1001]).encode()))
    write(tmp_path / "site=a/1.csv", as_text([HEADER]))
    write(tmp_path / "site=b/0.csv", as_text([row[::-1] for row in (HEADER, *ROWS[1000:2000])]))
    write(tmp_path / "site=c/0.csv", as_text([[*HEADER, "z"], *([*row, "z"] for row in ROWS[2000:])]))
    assert_as_whole(tmp_path, TableOptions(one_table=True))
    write(tmp_path / "site=d/0.jsonl", as_json_lines([["p", "q"], [1, 2]]))
    with pytest.raises(InputError, match="not one table"):
        pieces_of(tmp_path, TableOptions(one_table=True))


def test_a_table_in_memory_and_standard_input(monkeypatch):
    assert_as_whole(as_table(GRID))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FILES["csv"].encode())))
    with split_input("-", PLAIN, part_rows=PART_ROWS) as long:
        for _ in range(2):
            assert sum(len(piece.cells) for part in long.parts for piece in part.read()) == COUNT
        assert not any(part.is_portable for part in long.parts)


@each({name: FILES[name] for name in ("parquet", "csv")}, "content")
def test_only_the_part_that_changed_gets_a_new_version(content, tmp_path):
    def versions(path):
        with split_input(path, PLAIN, part_rows=PART_ROWS) as long:
            return long.parts, [part.version() for part in long.parts]

    parts, before = versions(write(tmp_path / "long", content))
    assert versions(write(tmp_path / "copy", content))[1] == before
    old, new = (
        ("1501", "9999") if isinstance(content, str) else (VALUES[1501, 0].tobytes(), VALUES[0, 0].tobytes())
    )
    os.utime(write(tmp_path / "long", content.replace(old, new, 1)), ns=(0, 0))
    after = versions(tmp_path / "long")[1]
    assert sum(one != other for one, other in zip(before, after, strict=True)) == 1
    with pytest.raises(InputError, match="changed while it was read"):
        list(parts[0].read())


def test_a_fault_in_a_late_part_is_named_by_its_line(tmp_path):
    with pytest.raises(InputError, match="2 fields on line 2,001"):
        pieces_of(write(tmp_path / "long", as_text([*GRID[:2000], ["a", 1], *GRID[2000:]])))


def test_late_keys_and_faults_in_json_lines(tmp_path, monkeypatch):
    monkeypatch.setattr("qlof_core.sources.spans.SAMPLE_BYTES", 1000)
    pieces = pieces_of(write(tmp_path / "long", FILES["json lines"] + '{"x": 1, "late": 2}\n'))
    assert pieces[-1].cells.column_names == HEADER and "'late'" in pieces[-1].warnings[0]
    with pytest.raises(InputError, match="not valid JSON on line 3,001"):
        pieces_of(write(tmp_path / "long", FILES["json lines"] + '{"x": \n'))


def test_another_process_reads_a_part_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with split_input(write(tmp_path / "long", FILES["csv"]).name, PLAIN, part_rows=PART_ROWS) as long:
        message = pickle.dumps(long.parts[-1])
    script = "import pickle, sys; print(next(pickle.load(sys.stdin.buffer).read()).cells['id'][-1])"
    shown = subprocess.check_output([sys.executable, "-c", script], input=message, cwd=tmp_path.parent)
    assert len(message) < 2000 and shown.split() == [b"2999"]


@pytest.mark.parametrize("name", ["parquet", "csv", "gzip"])
def test_parts_in_s3_fetch_only_their_own_bytes(name, bucket, monkeypatch):
    bucket.put_object(Key="long", Body=FILES[name])
    assert_as_whole(url := f"s3://{bucket.name}/long")
    with split_input(url, PLAIN, part_rows=PART_ROWS) as long:
        part = long.parts[len(long.parts) // 2]
    fetched, read_range = [], S3Files.read_range
    monkeypatch.setattr(
        S3Files, "read_range", lambda *given: fetched.append(given[2:4]) or read_range(*given)
    )
    list(part.read())
    assert not any(start <= len(FILES[name]) // 5 < stop for start, stop in fetched)
    bucket.put_object(Key="long", Body=b"other")
    with pytest.raises(InputError, match="changed while it was read"):
        list(part.read())
