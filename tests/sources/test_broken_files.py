"""Files that hold no table, are damaged, or pass a limit: each gets one message with the cause."""

import contextlib
import gzip
import io
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from qlof_core.base.errors import InputError
from qlof_core.sources import limits
from tests.sources.files import (
    DELIMITED,
    FORMATS,
    HEADER,
    ROWS,
    as_arrow,
    as_json_lines,
    as_parquet,
    as_table,
    as_text,
    assert_clean,
    each,
    warning,
)

CLEAN = [HEADER, *ROWS]


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n\n", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"a,b\n", "no data rows"),
        (b"site,2021,2022\n", "no data rows"),
        (b"a,b\n,\n,\n", "no data rows"),
        (b",,\n,,\n", "no data rows"),
        (b"[]", "no data rows"),
        (as_parquet(as_table(CLEAN).slice(0, 0)), "no data rows"),
        (np.random.default_rng(0).bytes(5000), "binary data"),
        (bytes(5000), "binary data"),
        (b"%PDF-1.7\n1 0 obj", "PDF"),
        (b"SQLite format 3\0", "sqlite:///PATH, with --table"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "version 7.3"),
        (b"Obj\x01\x04\x14avro", "Avro"),
        (b"<html><table><tr><td>1</td></tr></table>", "HTML"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        ("x\n1\n2\n".encode("utf-16")[:-1], "cut off"),
        (b'{"x": 1}\n{"x": 2}\n{"x": 3\n{"x": 4}\n', "line 3"),
        (b'{"x": 1}\n{"x": 2}\n[3]\n', "record 3"),
        (b'{"x": ' + b"[" * 5000, "deeper"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_files_without_a_table(read, content, cause):
    assert cause in read.refusal(content)


@each({name: save for name, save in FORMATS.items() if name not in DELIMITED})
def test_a_cut_off_file(read, save):
    assert "cut off" in read.refusal(as_bytes(save(CLEAN))[:-12])


@each(DELIMITED)
@pytest.mark.parametrize(
    ("change", "parts"),
    [
        (lambda rows: [*rows[:4], rows[4][:3], *rows[5:]], ["3 fields on line 5", "the header has 5"]),
        (lambda rows: [*rows[:4], [*rows[4], 7], *rows[5:]], ["6 fields on line 5", "quotes"]),
        (lambda rows: [rows[0], [*rows[1], 7], *rows[2:]], ["6 fields on line 2"]),
        (lambda rows: [rows[0], *([*row, 7] for row in rows[1:])], ["6 fields on line 2"]),
        (lambda rows: [*rows[:4], ["a section"], *rows[4:]], ["1 field on line 5"]),
    ],
    ids=["short", "long", "first", "all", "words"],
)
def test_a_ragged_line_is_named(read, save, change, parts):
    message = read.refusal(save(change(CLEAN)))
    assert all(part in message for part in parts), message


def test_unquoted_decimal_commas_between_commas_are_not_misread(read):
    assert "4 fields on line 2" in read.refusal("a,b\n1,5,2,5\n3,5,4,5\n")


@pytest.mark.parametrize("end", ["009,Turku,77", "009,Tur", "00", "Turk", '009,Turku,77.7,6.5,"1', "\0" * 50])
def test_a_last_line_that_is_cut_off(read, end):
    message = read.refusal(as_text(CLEAN[:-1]) + end)
    assert "line 10" in message and "cut off" in message


def test_rows_may_end_before_a_column_of_remarks(read):
    table = read(as_text([[*HEADER, "remark"], [*ROWS[0], "seen"], *ROWS[1:]]))
    assert_clean(table)
    warning(table, "8 short lines", "line 3")


def test_stray_quotes_never_swallow_rows_unseen(read):
    rows = 'x,note\n1,a\n2,"b\n3,c\n4,{}\n5,e\n'
    assert "quote on line 3" in read.refusal(rows.format("d"))
    assert "quote on line 3" in read.refusal(rows.format('"d'))
    warning(read(rows.format('d"')), "look like rows")
    assert len(read('x,note\n1,5" nail\n2,b\n').values) == 2


def test_an_archive_of_several_files(read):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
        archive.writestr("b.csv", "x\n2\n")
    assert "'a.csv', 'b.csv'" in read.refusal(content.getvalue())


@each({name: save for name, save in FORMATS.items() if name not in ("tabs", "pipes")})
def test_random_damage_gives_a_table_or_a_message(read, save):
    content, random = as_bytes(save(CLEAN)), np.random.default_rng(0)
    for _ in range(40):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(len(damaged), size=3)] = random.integers(256, size=3)
        with contextlib.suppress(InputError):
            table = read(damaged.tobytes())
            assert table.values.shape == (len(table.kept), len(table.features))
            assert np.isfinite(table.values).all()


@each(FORMATS)
def test_the_limit_on_columns(read, save, monkeypatch):
    monkeypatch.setattr(limits, "MOST_COLUMNS", 4)
    assert "limit of 4 columns" in read.refusal(save(CLEAN))


@each({name: FORMATS[name] for name in ("commas", "jsonl", "parquet", "arrow")})
def test_the_limit_on_a_cell(read, save):
    assert len(read(save([["note", "x"], ["a" * 1_500_000, 1], ["b", 2]])).values) == 2
    assert "limit of 4.0 MB" in read.refusal(save([["note", "x"], ["a" * 4_000_001, 1], ["b", 2]]))


def test_the_limit_on_a_line(read):
    assert "line over the limit" in read.refusal("1," * 5_500_000)


def test_the_limit_on_unpacking(read, monkeypatch):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 1_000_000)
    assert "unpacks to more than" in read.refusal(gzip.compress(b"1,2\n" * 1_000_000))


@pytest.mark.parametrize("save", [as_parquet, as_arrow])
def test_text_that_repeats_is_measured_before_it_is_spelled_out(read, save):
    notes = pa.DictionaryArray.from_arrays(np.zeros(6000, np.int32), ["a" * 3_000_000])
    assert "unpacks to 18.0 GB" in read.refusal(save(pa.table({"note": notes, "x": np.arange(6000)})))


def test_records_that_share_no_keys(read, monkeypatch):
    monkeypatch.setattr(limits, "SPANNED_CELLS", 10_000)
    assert "same keys" in read.refusal("".join(as_json_lines([[f"k{at}"], [at]]) for at in range(500)))
