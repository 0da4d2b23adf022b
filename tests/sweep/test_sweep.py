"""`qlof sweep` gives the figures of the scans that it stands for, and plots them."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest

from qlof_core.sweep.files import FILES
from tests.commands import cloud

SVG = "{http://www.w3.org/2000/svg}"


def sweep(workdir, *words):
    return json.loads(workdir.qlof("sweep", *words, "--out", "swept", "--json").stdout)


def picture(workdir, name):
    """For each curve's role, its points on the picture and its label; and each tick's height."""
    root = ElementTree.parse(workdir.folder / "swept" / name).getroot()
    curves = {
        group.get("class"): (
            np.array([pair.split(",") for pair in group[0].get("points").split()], dtype=float),
            group.find(f"{SVG}text").text,
        )
        for group in root.iter(f"{SVG}g")
    }
    ticks = {float(text.text): float(text.get("y")) for text in root.iter(f"{SVG}text") if text.get("dy")}
    return curves, ticks


def read_off(points, ticks):
    values, heights = np.array(sorted(ticks.items(), reverse=True)).T
    return 10 ** np.interp(points[:, 1], heights, np.log10(values))


def test_a_point_holds_the_figures_of_the_same_scan_and_shares_its_store(workdir):
    flags = [workdir.table(cloud(80)), "-k", 5, "--scale", "minmax"]
    points = sweep(workdir, *flags, "--over", "precision", "--values", "12,6")["points"]
    assert [(point["precision"], point["cached"]) for point in points] == [(6, False), (12, False)]
    for point in points:
        workdir.scan(*flags, "--precision", point["precision"], "--check", backend="emulator")
        record = workdir.record()
        assert workdir.computed() == []
        assert point["queries"] == sum(
            s["original_cost"]["oracle_queries"] for s in record["stages"].values()
        )
        assert record["check"].items() <= point.items()
    again = sweep(workdir, *flags, "--over", "precision", "--values", "6,12")["points"]
    assert again == [point | {"cached": True} for point in points]
    with (workdir.folder / "swept" / "sweep.csv").open() as file:
        assert [int(line["queries"]) for line in csv.DictReader(file)] == [p["queries"] for p in points]


def test_the_plots_show_the_counted_figures_and_the_papers_claims(workdir):
    result = sweep(workdir, "--over", "rows", "--values", "50,200", "--generate", "uniform", "-k", 5)
    queries = [point["neighborhood_queries"] for point in result["points"]]
    assert result["cost"]["exponent"] == pytest.approx(np.log(queries[1] / queries[0]) / np.log(4))
    curves, ticks = picture(workdir, "sweep-cost.svg")
    assert read_off(curves["first"][0], ticks) == pytest.approx(queries, rel=0.02)
    assert curves["claim"][1] == "the paper: rows^1.5"
    assert read_off(curves["claim"][0], ticks) == pytest.approx([queries[0], 8 * queries[0]], rel=0.02)
    curves, ticks = picture(workdir, "sweep-error.svg")
    errors = [point["max_abs_error"] for point in result["points"]]
    assert read_off(curves["second"][0], ticks) == pytest.approx(errors, rel=0.02)


def test_each_bit_doubles_the_cost_and_halves_the_error(workdir):
    result = sweep(workdir, "--over", "precision", "--values", "10,12,14,16", "--shape", "150x3", "-k", 5)
    assert result["cost"]["exponent"] == pytest.approx(1, abs=0.1)
    assert result["error"]["exponent"] == pytest.approx(-1, abs=0.2)
    assert picture(workdir, "sweep-error.svg")[0]["claim"][1] == "the paper's bound"


def test_shots_are_swept_on_circuits(workdir):
    words = "--over", "shots", "--values", "16,256", "--shape", "6x2", "-k", 2, "--backend", "aer"
    few, many = sweep(workdir, *words)["points"]
    assert (few["shots"] / few["circuits"], many["shots"] / many["circuits"]) == (16, 256)
    assert many["median_interval_width"] < few["median_interval_width"] / 2


def test_a_devices_budget_holds_for_the_whole_sweep(workdir, braket):
    flags = [workdir.table(cloud(4, 2)), "-k", 2, "--backend", braket.backend]
    quotes = [workdir.qlof("estimate", *flags, "--shots", shots, "--json") for shots in (100, 200)]
    needed = sum(json.loads(quote.stdout)["backends"][0]["total"]["shots"] for quote in quotes)
    words = [*flags, "--over", "shots", "--values", "100,200", "--max-shots"]
    assert f"{needed:,}" in workdir.qlof("sweep", *words, needed - 1, status=2).stderr
    assert not braket.jobs
    assert 0 < sum(point["shots"] for point in sweep(workdir, *words, needed)["points"]) <= needed


def test_a_table_is_cut_down_by_rows_and_by_columns(workdir):
    values = cloud(90, 4)
    flags = [workdir.table(values), "-k", 20, "--backend", "exact"]
    assert [point["rows"] for point in sweep(workdir, *flags)["points"]] == [22, 45, 90]
    assert [point["columns"] for point in sweep(workdir, *flags, "--over", "columns")["points"]] == [1, 2, 4]
    workdir.scan(workdir.table(values[:, :2], "narrow.csv"))
    assert workdir.computed() == []


def test_groups_categories_and_the_blend_are_swept_too(workdir):
    lines = [f"{x},{y},{'ab'[row % 2]},{'uvw'[row % 3]}" for row, (x, y) in enumerate(cloud(60, 2))]
    table = workdir.text("\n".join(["x,y,site,kind", *lines]))
    flags = [table, "-k", 3, "--group-by", "site", "--categories", "kind", "--score", "blend"]
    for over, values in (("rows", "30,60"), ("columns", "2,3")):
        points = sweep(workdir, *flags, "--over", over, "--values", values)["points"]
        assert all(point["rank_correlation"] > 0.99 for point in points)


def test_a_single_exact_scan_makes_a_page_on_which_a_name_stays_text(workdir):
    table = workdir.table(cloud(30), "<b>x.csv")
    outcome = workdir.qlof("sweep", table, "--values", 30, "--backend", "exact")
    assert "Every score equals the exact one." in outcome.stdout
    assert "(1 of 1)" in outcome.stderr
    folder = workdir.folder / "qlof-sweep"
    assert sorted(path.name for path in folder.iterdir()) == sorted(FILES)
    assert "<h1>&lt;b&gt;x.csv</h1>" in (folder / "sweep.html").read_text()


def test_a_file_that_qlof_did_not_write_is_kept(workdir):
    workdir.text("mine", "swept/sweep.csv")
    assert "not written by qlof" in workdir.qlof("sweep", "--out", "swept", status=2).stderr
    assert (workdir.folder / "swept" / "sweep.csv").read_text() == "mine\n"


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("--over shots", "Give --backend aer"),
        ("--over precision --backend aer", "Give --backend emulator"),
        ("--over precision --precision 8", "Give --values instead"),
        ("--over precision --values 8,99", "--precision cannot be 99"),
        ("--values 10,x", "no list of positive whole numbers"),
        ("--values 10,100", "Give -k 9 or less"),
        ("--values 999999999999", "Give smaller --values"),
        ("table.csv --values 40,61", "table.csv has 60"),
        ("table.csv --shape 9x9", "Leave out the input"),
        ("table.csv --sample 30", "--sample does not work in a sweep"),
        ("--values 30,5000 --backend aer", "the limit on aer"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused_before_its_first_scan(workdir, words, advice):
    workdir.table(cloud())
    stderr = workdir.qlof("sweep", *words.split(), status=2).stderr
    assert advice in stderr
    assert "Scanning" not in stderr
