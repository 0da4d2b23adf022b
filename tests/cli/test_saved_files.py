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


def first_anomaly(workdir):
    with (workdir.out / "anomalies.csv").open(encoding="utf-8-sig") as file:
        return next(csv.DictReader(file))


def test_several_marks_for_a_gap(workdir):
    name = workdir.table([0, 1, -999, 3, 7, -99, 20])
    workdir.scan(name, "-k", 2, "--gap-marks=-999,-99")
    assert workdir.column() == pytest.approx([11 / 12, 1.2, None, 11 / 12, 11 / 6, None, 4.5])


def test_a_booking_at_night_is_explained_by_its_time(workdir):
    stamps = [f"{day}.03.2024 {hour}:00" for day in range(11, 16) for hour in range(9, 18)]
    name = workdir.text(
        "\n".join(["booked;amount", *(f"{stamp};5" for stamp in [*stamps, "17.03.2024 03:10"])])
    )
    workdir.scan(name, "--dates", "booked", "-k", 8)
    anomaly = first_anomaly(workdir)
    assert anomaly["reason_1_value"] == "Sunday 03:10"
    assert anomaly["reason_1_typical"].startswith("weekdays 09:00 to ")


def test_a_category_that_the_baseline_never_had_is_unusual(workdir):
    known = workdir.text(
        "\n".join(["kind,kg", *(f"{kind},{kg}" for kind in ("bolt", "beam") for kg in range(20))])
    )
    new = workdir.text("kind,kg\nbolt,4.5\nrivet,4.5", "new.csv")
    flags = "--categories", "auto", "-k", 3, "--backend", "exact", "--out", workdir.out, "--direct"
    workdir.qlof("score", new, "--baseline", known, *flags)
    assert workdir.column("is_anomaly") == [False, True]
    assert first_anomaly(workdir)["reason_1_value"] == "rivet"
