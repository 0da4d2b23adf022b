"""The checks of a whole delivery."""

import numpy as np
import pytest

from tests.monitor.plant import day, days, planted, without

BROKEN_DAYS = {
    "offset": ("shift", "temperature", day(5, temperature=lambda usual: usual + 500)),
    "small offset": ("shift", "temperature", day(5, temperature=lambda usual: usual + 5)),
    "unit": ("shift", "pressure", day(5, pressure=lambda usual: usual / 1000)),
    "zeros": ("shift", "temperature", day(5, temperature=0)),
    "stuck": ("shift", "temperature", day(5, temperature=20)),
    "category": ("shift", "site", [row | {"site": "NORTH-1"} for row in day(5)]),
    "vanished": ("column_vanished", "pressure", without(day(5), "pressure")),
    "time vanished": ("column_vanished", "at", without(day(5), "at")),
    "empty": ("column_empty", "pressure", day(5, pressure=None)),
    "n/a": ("column_empty", "pressure", day(5, pressure="n/a")),
    "text": ("column_type", "pressure", day(5, pressure="high")),
    "worded": ("column_type", "pressure", day(5, pressure=lambda usual: f"{usual} hPa")),
    "numbers": ("column_type", "site", [row | {"site": 3} for row in day(5)]),
    "no times": ("column_type", "at", day(5, at="soon")),
}


@pytest.mark.parametrize("fault", BROKEN_DAYS)
def test_a_broken_day_is_one_check_and_leaves_no_trace(plant, fault):
    check, column, rows = BROKEN_DAYS[fault]
    plant.deliver("1.csv", days(5))
    night = plant.deliver("2.csv", planted(list(rows), flow=60))
    assert list(night.checks) == [check] and f"'{column}'" in night.checks[check]
    # The sound columns are still watched.
    assert night.ids == ["n5-7"]
    night = plant.deliver("3.csv", planted(day(6)))
    assert (night.ids, night.checks, night.record["scans"][0]["baseline"]["rows"]) == (["n6-7"], {}, 500)


def test_a_fault_is_told_for_each_day_until_it_is_accepted(plant):
    def warmer(number):
        return day(number, temperature=lambda usual: usual + 500)

    plant.add(days(4))
    assert "no change to accept" in plant.judge("--accept", status=2).stderr
    assert [list(plant.add(warmer(number)).checks) for number in (4, 5)] == [["shift"]] * 2
    assert "200 rows held back since run-2" in plant.judge("--accept").stdout
    assert plant.add(warmer(6)).is_quiet
    # The old level is no longer normal.
    assert plant.add(planted(warmer(7), temperature=20)).ids == ["n7-7"]


def test_an_accepted_column_may_stay_away(plant):
    plant.deliver("1.csv", days(4))
    plant.deliver("2.csv", without(day(4), "flow"))
    plant.judge("--accept")
    night = plant.deliver("3.csv", without(planted(day(5)), "flow"))
    assert (night.ids, night.checks) == (["n5-7"], {})


def test_a_dismissed_day_joins_the_window(plant):
    plant.add(days(4))
    plant.add(day(4, flow=lambda usual: usual + 30))
    plant.add(day(5))
    assert "100 rows of run-2 now count as normal" in plant.judge("--dismiss", "run-2").stdout
    assert plant.add(day(6, flow=lambda usual: usual + 30)).is_quiet
    assert plant.add(day(7)).is_quiet


def test_one_broken_group_or_file_holds_back_only_its_own_rows(plant, workdir):
    plant.flags += ("--group-by", "site")
    sites = ("north", "east", "southwest")
    plant.add([row for site in sites for row in days(3, site=site)])
    night = plant.add(planted(day(3)) + day(3, site="east", temperature=-40) + day(3, site="southwest"))
    assert (night.ids, night.run["held_rows"]) == (["n3-7"], 100)
    assert "group 'east'" in night.checks["shift"]
    plant.judge("--accept")
    night = plant.add(day(4) + day(4, site="east", temperature=-40) + day(4, site="southwest"))
    assert night.is_quiet and night.record["scans"][0]["baseline"]["rows"] == 399 + 100 + 400


def test_a_vanished_group_column_is_a_check(plant):
    plant.flags += ("--group-by", "site")
    plant.deliver("1.csv", days(3))
    assert list(plant.deliver("2.csv", without(day(3), "site")).checks) == ["column_vanished"]


def test_a_broken_day_among_sound_ones_is_no_flood_of_findings(plant):
    plant.add(days(8))
    night = plant.add(day(8) + day(9, pressure=lambda usual: usual * 2) + planted(day(10)))
    assert night.ids == ["n10-7"] and "'pressure'" in night.checks["shift"]


def test_columns_that_stay_in_range_but_part_ways_are_a_shift(plant):
    def tied(rows, sign):
        return [row | {"flow": sign * (row["temperature"] - 20) + row["flow"] / 100} for row in rows]

    plant.add(without(tied(days(8), 1), "pressure"))
    night = plant.add(without(tied(day(8), -1), "pressure"))
    assert night.ids == [] and "'flow'" in night.checks["shift"]


def test_trends_totals_and_batch_names_are_no_faults(plant):
    def drifting(number):
        rows = day(
            number, temperature=lambda usual: usual + 0.3 * number, batch=f"batch {'ABCDEFGH'[number]}"
        )
        return [row | {"total": 100.5 * number + place} for place, row in enumerate(rows)]

    plant.add(drifting(0) + drifting(1))
    assert [plant.add(drifting(number)).checks for number in range(2, 7)] == [{}] * 5
    assert plant.add(planted(drifting(7))).findings[0]["id"] == "n7-7"


def test_small_deliveries_of_skewed_numbers_fail_no_check(plant):
    random = np.random.default_rng(0)
    for number in range(15):
        rows = day(number, rows=int(random.poisson(25)), flow=lambda _: round(random.lognormal(), 3))
        assert plant.add(rows).checks == {}


def test_far_fewer_or_more_rows_are_told_and_weekends_are_learned(plant):
    plant.add(days(2))
    sizes = [100, 110, 90, 8, 100, 700, 9, 8]
    told = [plant.add(day(2 + number, rows)).checks.get("row_count") for number, rows in enumerate(sizes)]
    assert [bool(message) for message in told] == [False, False, False, True, False, True, True, False]
    assert told[3] == "8 new rows came, far fewer than the usual 100."


def test_a_run_that_catches_up_is_not_too_large(plant, wait):
    for number in range(4):
        plant.add(day(number))
        wait(24)
    wait(96)
    assert plant.add([row for number in range(4, 9) for row in day(number)]).is_quiet


def test_a_missing_day_is_told_once_even_if_its_run_starts_early(plant, wait):
    plant.flags += ("--expect-every", "1d")
    plant.add(days(2))
    told = []
    for hours in (12, 11.9, 24):
        wait(hours)
        told.append(list(plant.run().checks))
    assert told == [[], ["nothing_new"], []]
    assert plant.add(day(2)).is_quiet
    wait(24)
    assert list(plant.run().checks) == ["nothing_new"]
