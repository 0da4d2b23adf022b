"""A series that moves on as it always did is no fault, but one that jumps or runs away is."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.monitor.plant import day

ROWS, FIRST_DAYS = 400, 8
NAMES = ("temperature", "pressure", "flow")


def cycle(number, site="north"):
    """Three waves of different lengths. They keep to their ranges, but no day retraces an earlier one."""
    days = number + np.arange(ROWS)[:, None] / ROWS
    values = [20, 1000, 5] + [4, 9, 1] * np.sin(2 * np.pi * days / np.sqrt([2, 5, 11]) + len(site))
    readings = (dict(zip(NAMES, each, strict=True)) for each in values.round(3))
    return [row | own for row, own in zip(day(number, ROWS, site), readings, strict=True)]


def first_days(site="north"):
    return [row for number in range(FIRST_DAYS) for row in cycle(number, site)]


def flagged(night):
    return night.record["scans"][0]["result"]["anomalies"]


def test_a_new_path_within_the_old_range_is_flagged_but_not_told(plant):
    plant.flags = (*plant.flags, "--group-by", "site")
    plant.add(first_days() + first_days("east"))
    nights = [plant.add(cycle(FIRST_DAYS + more) + cycle(FIRST_DAYS + more, "east")) for more in range(3)]
    assert all(night.is_quiet for night in nights)
    worst = max(nights, key=flagged)
    assert any(f"no finding of {flagged(worst)} flagged" in each for each in worst.record["warnings"])


def test_the_same_rows_are_told_if_the_window_is_no_series(plant):
    rows = first_days()
    times = np.random.default_rng(0).permutation([row["at"] for row in rows]).tolist()
    plant.add([row | {"at": at} for row, at in zip(rows, times, strict=True)])
    night = plant.add(cycle(FIRST_DAYS))
    assert flagged(night) and not night.is_quiet


def warmer(rows, start, added):
    for row, more in zip(rows[start:], added, strict=False):
        row["temperature"] = round(row["temperature"] + more, 3)
    return rows


@pytest.mark.parametrize("length", [1, 5])
def test_rows_after_a_jump_are_told_though_they_lie_no_further_out(plant, length):
    plant.add(first_days())
    rows = cycle(FIRST_DAYS)
    usual = [[row[name] for name in NAMES] for row in first_days()]
    loneliest = int(
        cdist([[row[name] for name in NAMES] for row in rows], usual, "seuclidean").min(1).argmax()
    )
    night = plant.add(warmer(rows, loneliest, [0.3] * length))
    assert {row["id"] for row in rows[loneliest : loneliest + length]} <= set(night.ids) or night.checks


def test_a_climb_by_small_steps_is_told_once_it_is_far_out(plant):
    plant.add(first_days())
    night = plant.add(warmer(cycle(FIRST_DAYS), 0, np.linspace(0, 14, ROWS)))
    assert "'temperature'" in night.checks["shift"]
