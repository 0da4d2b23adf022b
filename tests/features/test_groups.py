"""A group is encoded as a scan of that group alone would be."""

import numpy as np
import pytest

from qlof_core.features.encoder import fit_encoder
from tests.definition import lof_by_definition
from tests.sources.files import as_text, warning

SITES = [
    ["site", "x"],
    *(["south", x] for x in (100, 101, 103, 104, 105.5)),
    *(["north", x] for x in (10, 11, 13, 14, 101.6)),
]


def test_a_value_that_is_wrong_for_its_site(read):
    table = read(as_text(SITES), group_by="Site")
    assert table.groups.labels == [("north",), ("south",)] and table.features == ("x",)
    rows = table.groups.rows(0)
    scores = lof_by_definition(fit_encoder(table, read.settings, rows).encode(table, rows), 2)
    assert scores[-1] == pytest.approx(35.24, abs=0.005)


@pytest.mark.parametrize("scale", ["none", "standard", "robust", "span"])
@pytest.mark.parametrize("missing", ["skip", "median", "zero", "nearest"])
def test_every_bit_equals_a_scan_of_the_group_alone(read, scale, missing):
    random = np.random.default_rng(0)
    site = random.integers(0, 4, 160)
    x, y, z = random.lognormal(site, size=(3, 160))
    x[random.random(160) < 0.1] = np.nan
    # The first site lacks a sensor, the second rarely has it, and at the third one is stuck.
    y[(site == 0) | ((site == 1) & (random.random(160) < 0.7))] = np.nan
    z[site == 2] = 5
    kind = np.array(list("abcdef"))[site + random.integers(0, 3, 160) * (site < 3)]
    columns = {"site": site, "x": x, "kind": kind, "y": y, "z": z}
    options = {"scale": scale, "missing": missing, "categories": "auto"}

    table = read(columns, group_by="site", **options)
    settings = read.settings
    for group in range(4):
        alone, encoder = read.fitted(
            {name: cells[site == group] for name, cells in columns.items()}, **options
        )
        rows = table.groups.rows(group)
        np.testing.assert_array_equal(table.kept[rows], np.flatnonzero(site == group)[alone.kept])
        np.testing.assert_array_equal(
            fit_encoder(table, settings, rows).encode(table, rows), encoder.encode(alone)
        )
    if missing == "skip":
        warning(table, "Left out 'y' in 1 group")


def test_labels_of_several_columns_with_gaps_and_totals(read):
    text = "site,year,x\nb,2024,1\na,2024,2\n,2023,4\na,2023,8\nb,2024,16\nTotal,,31\n"
    groups = read(text, group_by=("site", "year")).groups
    assert [groups.name(group) for group in range(len(groups))] == [
        "(empty), 2023",
        "a, 2023",
        "a, 2024",
        "b, 2024",
    ]
    assert groups.of_row.tolist() == [3, 2, 0, 1, 3]


def test_a_group_whose_rows_are_all_skipped_keeps_its_label(read):
    groups = read("site,x\na,1\nb,\na,2\na,4\n", group_by="site").groups
    assert groups.labels == [("a",), ("b",)] and not len(groups.rows(1))


def test_new_rows_need_only_the_columns_of_their_group(read):
    baseline = read("site,x,y\na,1,\na,2,\nb,3,5\nb,4,7\n", group_by="site", is_baseline=True)
    new = read("site,x,y\na,1,\nb,2,\nc,1,1\n", group_by="site", baseline=baseline)
    assert new.kept.tolist() == [0, 2] and new.groups.labels == [("a",), ("b",), ("c",)]
    assert "--group-by" in read.refusal("x,y\n1,2\n", group_by="site", baseline=baseline)


def test_a_group_with_nothing_but_gaps_is_still_encoded(read):
    table = read(
        {"site": [1, 1, 2, 2], "kind": ["a", "b", None, None]},
        group_by="site",
        categories="kind",
        missing="nearest",
    )
    rows = table.groups.rows(1)
    assert np.ptp(fit_encoder(table, read.settings, rows).encode(table, rows)) == 0
