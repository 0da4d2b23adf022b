"""--group-by: each group scores as a scan of it alone would."""

import csv

import numpy as np
import pytest

from qlof_core import InputError, scan
from tests.definition import lof_by_definition

NORTH, SOUTH = [10, 11, 13, 14, 101.6], [100, 101, 103, 104, 105.5]
SITES = "site,value\n" + "\n".join([*(f"north,{x}" for x in NORTH), *(f"south,{x}" for x in SOUTH)])
BY_SITE = ("--group-by", "site", "-k", 2)


def mixed_groups(seed=0):
    rng = np.random.default_rng(seed)
    site = rng.choice(list("abc"), 900, p=[0.6, 0.35, 0.05])
    spread = np.where(site == "a", 1, 40)
    return {
        "site": site,
        "x": rng.normal(size=900) * spread,
        "y": rng.lognormal(size=900),
        "kind": rng.choice(["p", "q"], 900),
    }


def test_a_value_that_is_wrong_for_its_own_site(workdir):
    outcome = workdir.scan(workdir.text(SITES), *BY_SITE)
    assert workdir.column() == pytest.approx([*lof_by_definition(NORTH, 2), *lof_by_definition(SOUTH, 2)])
    assert workdir.column()[4] == pytest.approx(35.24, abs=0.005)
    assert workdir.column("site") == ["north"] * 5 + ["south"] * 5
    groups = workdir.record()["result"]["groups"]
    assert [(each["name"], each["rows"], each["anomalies"]) for each in groups] == [
        ("north", 5, 1),
        ("south", 5, 0),
    ]
    (flagged,) = csv.DictReader((workdir.out / "anomalies.csv").read_text().splitlines())
    assert (flagged["site"], flagged["reason_1_typical"], flagged["nearest_1_row"]) == ("north", "13.5", "3")
    assert "in 2 groups" in outcome.stdout
    assert "south" in (workdir.out / "report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options",
    [
        {"auto": False, "backend": "exact", "scale": "minmax", "categories": ["kind"], "k": 7},
        {"auto": False, "backend": "exact", "metric": "mahalanobis", "k": 5, "k_max": 8},
        {"auto": True},
    ],
)
def test_groups_equal_a_scan_of_each_group_alone(options):
    table = mixed_groups()
    together = scan(table, group_by=["site"], **options).scores["score"].to_numpy()
    for site in "abc":
        rows = table["site"] == site
        alone = scan({name: table[name][rows] for name in ("x", "y", "kind")}, **options)
        assert together[rows] == pytest.approx(alone.scores["score"].to_numpy(), rel=1e-12)


def test_only_the_group_that_changed_is_computed_again(workdir):
    workdir.scan(workdir.text(SITES), *BY_SITE)
    outcome = workdir.scan(workdir.text(SITES + "\nsouth,99"), *BY_SITE)
    for stage in workdir.record()["stages"].values():
        assert (stage["comparisons"], stage["comparisons_cached"], stage["cached"]) == (2, 1, False)
    assert "1 of 2 cached" in outcome.stdout


def test_a_group_that_is_too_small_is_skipped_and_named(workdir):
    outcome = workdir.scan(workdir.text(SITES.replace("value\n", "value\neast,1\neast,2\n")), *BY_SITE)
    assert "Skipped 1 group with 2 rows: 'east'" in outcome.stderr
    assert workdir.column()[:7] == pytest.approx([None, None, *lof_by_definition(NORTH, 2)])
    assert workdir.record()["result"]["worst"][0]["row"] == 6
    assert "-k" in workdir.scan("table.csv", "--group-by", "site", status=2).stderr


def test_a_group_of_equal_rows_has_no_anomaly(workdir):
    workdir.scan(workdir.text(SITES + "\nwest,5" * 4), *BY_SITE)
    assert workdir.column()[-4:] == [1] * 4


def test_new_rows_meet_their_own_group_of_the_baseline(workdir):
    new = workdir.text("site,value\nsouth,12\nmars,1\nnorth,12", "new.csv")
    words = ("score", new, "--baseline", workdir.text(SITES), *BY_SITE, "--backend", "exact", "--direct")
    outcome = workdir.qlof(*words, "--out", "out")
    expected = [lof_by_definition(rows, 2, new_rows=[12])[0] for rows in (SOUTH, NORTH)]
    assert workdir.column() == pytest.approx([expected[0], None, expected[1]])
    assert "'mars' (is not in the baseline)" in outcome.stderr


def test_an_unknown_column_is_refused():
    with pytest.raises(InputError, match=r"'sight'.*'site'"):
        scan(mixed_groups(), group_by=["sight"])


def test_groups_that_run_side_by_side_keep_their_own_scores_in_a_store(workdir):
    values = np.random.default_rng(0).normal(size=(6, 250, 2))
    rows = np.column_stack([np.repeat(np.arange(6), 250), values.reshape(-1, 2)])
    right = np.concatenate([lof_by_definition(group, 5) for group in values])
    for computed in (["neighborhood", "density", "factor"], []):
        workdir.scan(workdir.table(rows), "--group-by", "x0", "-k", 5)
        assert workdir.computed() == computed
        assert workdir.column() == pytest.approx(right)
