"""Which rows a run scores, and against which."""

import csv

import pytest

from tests.monitor.plant import as_csv, day, days, planted, without


def window_of(night):
    return night.record["scans"][0]["baseline"]["rows"]


def test_each_planted_row_is_found_once(plant):
    assert plant.add(planted(days(3))).ids == ["n0-7"]
    assert plant.add(day(3)).is_quiet
    night = plant.add(planted(day(4), 9, flow=-40))
    assert (night.ids, night.run["scored_rows"], night.findings[0]["row"]) == (["n4-9"], 100, 409)
    assert (night.findings[0]["reasons"][0]["column"], night.findings[0]["reasons"][0]["value"]) == (
        "flow",
        -40,
    )
    again = plant.run()
    assert again.is_quiet and again.run["rows"] == 0
    assert plant.statuses() == {"n0-7": "open", "n4-9": "open"}


def test_scores_and_reasons_are_those_of_score_auto(plant, workdir):
    earlier, new = days(4), planted(day(4))
    plant.add(earlier)
    night = plant.add(new, "--out", "night")
    files = workdir.text(as_csv(new), "new.csv"), "--baseline", workdir.text(as_csv(earlier), "old.csv")
    workdir.qlof("score", *files, "--auto", "--id", "id", "--exclude", "at", "--direct", "--out", "out")
    assert workdir.column("score", "night") == pytest.approx(workdir.column("score"), rel=1e-12)
    worst = workdir.record()["result"]["worst"][0]["reasons"]
    assert night.findings[0]["reasons"] == [each | {"share": round(each["share"], 4)} for each in worst]
    assert workdir.column("row", "night") == list(range(400, 500))
    with (workdir.folder / "night" / "anomalies.csv").open() as file:
        assert [(line["id"], line["row"], line["file"]) for line in csv.DictReader(file)] == [
            ("n4-7", "407", "plant.csv")
        ]


def test_flagged_rows_stay_out_of_the_window(plant):
    plant.add(days(3))
    for number in range(3, 7):
        rows = [row | {"temperature": 90 + place} for place, row in enumerate(day(number)[:10])]
        night = plant.add(rows + day(number)[10:])
        assert (len(night.ids), window_of(night)) == (10, 300 + 90 * (number - 3))


@pytest.mark.parametrize(("window", "rows"), [("150", 150), ("2d", 205), ("1h", 42)])
def test_the_window_trails_by_rows_or_by_time(plant, window, rows):
    plant.add(days(6), "--window", window)
    assert window_of(plant.add(day(6), "--window", window)) == rows


def test_a_row_with_a_wrong_year_does_not_move_the_window(plant):
    plant.add(days(3), "--window", "10d")
    plant.add(day(3, at=lambda at: at.replace("2024", "2094")), "--window", "10d")
    assert window_of(plant.add(day(4), "--window", "10d")) == 400


def test_a_late_row_is_scored_wherever_it_stands(plant):
    plant.add(days(5), "--window", "2d")
    plant.add(day(5), "--window", "2d")
    plant.add(day(6), "--window", "2d")
    plant.rows.insert(3, day(0)[0] | {"id": "late", "flow": 70})
    night = plant.add([], "--window", "2d")
    assert (night.ids, night.run["rows"], night.checks) == (["late"], 1, {})


def test_a_changed_row_is_scored_again_and_told_only_if_that_is_news(plant):
    plant.add(days(3, note="ok"))
    planted(plant.rows, 20)
    assert plant.add([]).ids == ["n0-20"]
    planted(plant.rows, 20, note="seen")
    night = plant.add([])
    assert night.is_quiet and night.run["scored_rows"] == 1
    planted(plant.rows, 20, temperature=20.5)
    assert plant.add([]).is_quiet
    assert plant.statuses() == {"n0-20": "corrected"}
    assert window_of(plant.add(day(3, note="ok"))) == 300


def test_rows_without_an_id_are_known_by_their_content(plant):
    plant.flags = ()
    first = plant.add(without(planted(days(3)), "id", "at"))
    assert [finding["row"] for finding in first.findings] == [7]
    plant.rows.reverse()
    assert plant.add([]).run["rows"] == 0
    # Copies are new rows, but no new finding.
    night = plant.add([plant.rows[0], plant.rows[-8], *without(planted(day(3), 2, flow=99), "id", "at")])
    assert (night.run["rows"], [each["cells"]["flow"] for each in night.findings]) == (102, ["99"])


def test_ids_may_repeat_and_keep_their_zeros(plant):
    for number in range(4):
        rows = [row | {"id": f"{place % 10:03}"} for place, row in enumerate(day(number))]
        night = plant.add(planted(rows, 7, temperature=90 + number))
        assert night.ids == ["007"]
    assert window_of(night) == 297


@pytest.mark.parametrize("flags", [("--id", "id", "--time", "at"), ("--id", "id"), ("--exclude", "id,at")])
def test_a_column_that_comes_or_goes_makes_no_old_row_new(plant, flags):
    plant.flags = (*flags, "--window", "200")
    assert len(plant.add(planted(days(4))).ids) == 1
    plant.rows = [row | {"shift": "early"} for row in plant.rows]
    night = plant.add(day(4, shift="late"))
    assert night.is_quiet and night.run["rows"] == 100
    plant.rows = without(plant.rows, "flow")
    night = plant.add(without(day(5, shift="late"), "flow"))
    assert (night.ids, list(night.checks), night.run["rows"]) == ([], ["column_vanished"], 100)


def test_the_time_column_counts_only_if_dates_names_it(plant):
    plant.add(days(3))
    assert "at" not in plant.add(day(3)).record["scans"][0]["input"]["features"]
    assert "at" in plant.add(day(4), "--dates", "at").record["scans"][0]["input"]["features"]


def test_times_in_several_zones_are_compared_in_utc(plant):
    # By its own clock the second day would lie inside the window.
    early = day(1, rows=50, at="2024-03-03T08:00:00+12:00")
    plant.add(early + day(2, at="2024-03-03T01:00:00-08:00"), "--window", "6h")
    assert window_of(plant.add(day(3), "--window", "6h")) == 100


def test_a_group_is_compared_with_itself_and_a_new_one_waits_for_company(plant):
    plant.flags += ("--group-by", "site")
    hot = {"site": "furnace", "temperature": lambda usual: usual + 70}
    assert plant.add(days(3) + days(3, **hot)).is_quiet
    lake = day(3, rows=60, site="lake", flow=lambda usual: usual + 100)
    night = plant.add(planted(day(3)) + day(3, **hot) + planted(lake, 1, pressure=0)[:3])
    assert (night.ids, night.findings[0]["group"], night.run["waiting_rows"]) == (["n3-7"], "north", 3)
    night = plant.add(day(4) + day(4, **hot) + lake[3:])
    assert (night.ids, night.checks, night.run["waiting_rows"]) == (["l3-1"], {}, 0)


def test_a_monitor_may_start_with_no_rows_or_a_few(plant, workdir):
    workdir.text("id,at,site,temperature,pressure,flow", "plant.csv")
    assert plant.run().run["rows"] == 0
    rows = planted(day(0), 1)
    assert plant.add(rows[:3]).run["waiting_rows"] == 3
    assert plant.add(rows[3:15]).ids == ["n0-1"]
    assert plant.add(rows[15:]).is_quiet
    assert plant.add(planted(day(1))).ids == ["n1-7"]


def test_a_long_window_is_sampled(plant):
    plant.add(planted(days(6)), "--sample", 300)
    night = plant.add(planted(day(6)), "--sample", 300)
    assert night.record["scans"][0]["sample"]["rows"] == 300
    assert list(plant.statuses()) == ["n0-7", "n6-7"]


def test_a_quantum_backend_scores_the_new_rows(plant):
    plant.add(day(0, rows=60))
    night = plant.add(planted(day(1, rows=20)), "--backend", "emulator")
    assert night.ids == ["n1-7"]
    assert {stage["backend"] for stage in night.record["scans"][0]["stages"].values()} == {"emulator"}


def test_fail_on_anomaly_counts_only_what_is_new(plant):
    plant.add(planted(days(3)), "--fail-on-anomaly", status=3)
    plant.add(day(3), "--fail-on-anomaly")
    plant.add(day(4, flow=None), "--fail-on-anomaly", status=3)
    plant.run("--fail-on-anomaly")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--time", "when"), "no column 'when', which --time names"),
        (("--id", "ident"), "no column 'ident', which --id names"),
        (("--group-by", "plant"), "no column 'plant', which --group-by names"),
        (("--window", "soon"), "give a number of rows"),
        (("--window", "5"), "too few rows"),
        (("--expect-every", "7"), "a length of time"),
        (("--name", "../other"), "cannot be called"),
        (("--metric", "precomputed"), "cannot use --metric precomputed"),
        (("--out-table", "scores"), "this input is none"),
        (("--notify", "hooks/s3cret"), "URL 1 of --notify is not understood"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_recorded(plant, workdir, flags, words):
    workdir.text(as_csv(day(0)), "plant.csv")
    refusal = plant.command(*flags, status=2).stderr
    assert words in refusal and "s3cret" not in refusal
    assert "no monitor 'plant'" in plant.judge(status=2).stderr


def test_a_row_of_totals_is_never_a_finding(plant):
    for number in range(3):
        plant.rows, rows = plant.rows[:-1], day(number)
        sums = {
            name: sum(row[name] for row in plant.rows + rows) for name in ("temperature", "pressure", "flow")
        }
        night = plant.add([*rows, {"id": "Total", **sums}])
        assert night.is_quiet and night.run["rows"] == 100


def test_a_lone_row_with_a_gap_stops_nothing_and_is_warned_of_once(plant):
    plant.flags += ("--missing", "skip")
    plant.add(days(3))
    assert plant.add(day(3, rows=1, flow=None)).is_quiet
    night = plant.add(planted(day(4)))
    assert night.ids == ["n4-7"] and "n3-0" in night.record["warnings"][0]
    assert plant.add(day(5)).record["warnings"] == []


def test_without_id_a_finding_is_named_by_the_id_that_auto_finds(plant):
    plant.flags = ()
    plant.add(days(3))
    assert plant.add(planted(day(3))).ids == ["n3-7"]
