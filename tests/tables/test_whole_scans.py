"""From a saved file to scores and reasons, through the command."""

import csv

import pytest

from tests.definition import lof_by_definition
from tests.tables.files import FORMATS, VALUES, each


def saved(desk, content, name="export"):
    (desk.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


@each(FORMATS)
def test_the_reason_and_the_original_cells(desk, save):
    heights = ["0 €", "1,00 €", "0 €", "1,00 €", "9,00 €"]
    rows = zip(("007", "008", "009", "010", "011"), (0, 0, 1, 1, 0.5), heights, strict=True)
    desk.scan(saved(desk, save([["Id", "width", "height"], *rows])), "-k", 2, "--id", "ID")
    assert desk.column() == pytest.approx([1, 1, 1, 1, 8.0156098])
    with (desk.out / "anomalies.csv").open(encoding="utf-8-sig") as file:
        (anomaly,) = csv.DictReader(file)
    assert (anomaly["Id"], anomaly["reason_1"], anomaly["height"]) == ("011", "height", "9,00 €")


def test_a_refusal_names_the_flag_that_then_works(desk):
    name = saved(desk, "pay;age\n45.000;31\n52.500;44\n47.250;29\n99.000;35\n")
    assert "--decimal comma" in desk.scan(name, "-k", 2, status=2).stderr
    desk.scan(name, "-k", 2, "--decimal", "comma")
    rows = [(45000, 31), (52500, 44), (47250, 29), (99000, 35)]
    assert desk.column() == pytest.approx(lof_by_definition(rows, 2))


def test_new_rows_that_depart_from_a_constant_column_score_by_it(desk):
    known = [[*row, 0] for row in VALUES.tolist()]
    new = [[*VALUES[3], 0], [*VALUES[3], 50_000]]
    words = desk.table(new, "new.csv"), "--baseline", desk.table(known), "-k", 3, "--backend", "exact"
    desk.qlof("score", *words, "--out", desk.out, "--direct")
    assert desk.column() == pytest.approx(lof_by_definition(known, 3, new_rows=new))
