"""From a saved file to scores and reasons, through the command."""

import csv

import pytest

from tests.definition import lof_by_definition
from tests.sources.files import FORMATS, VALUES, each


def saved(workdir, content, name="export"):
    (workdir.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


@each(FORMATS)
def test_the_reason_and_the_original_cells(workdir, save):
    heights = ["0 €", "1,00 €", "0 €", "1,00 €", "9,00 €"]
    rows = zip(("007", "008", "009", "010", "011"), (0, 0, 1, 1, 0.5), heights, strict=True)
    workdir.scan(saved(workdir, save([["Id", "width", "height"], *rows])), "-k", 2, "--id", "ID")
    assert workdir.column() == pytest.approx([1, 1, 1, 1, 8.0156098])
    with (workdir.out / "anomalies.csv").open(encoding="utf-8-sig") as file:
        (anomaly,) = csv.DictReader(file)
    assert (anomaly["Id"], anomaly["reason_1"], anomaly["height"]) == ("011", "height", "9,00 €")


def test_a_refusal_names_the_flag_that_then_works(workdir):
    name = saved(workdir, "pay;age\n45.000;31\n52.500;44\n47.250;29\n99.000;35\n")
    assert "--decimal comma" in workdir.scan(name, "-k", 2, status=2).stderr
    workdir.scan(name, "-k", 2, "--decimal", "comma")
    rows = [(45000, 31), (52500, 44), (47250, 29), (99000, 35)]
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 2))


def test_new_rows_that_depart_from_a_constant_column_score_by_it(workdir):
    known = [[*row, 0] for row in VALUES.tolist()]
    new = [[*VALUES[3], 0], [*VALUES[3], 50_000]]
    words = workdir.table(new, "new.csv"), "--baseline", workdir.table(known), "-k", 3, "--backend", "exact"
    workdir.qlof("score", *words, "--out", workdir.out, "--direct")
    assert workdir.column() == pytest.approx(lof_by_definition(known, 3, new_rows=new))
