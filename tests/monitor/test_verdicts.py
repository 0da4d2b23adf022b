"""`qlof findings`."""

from tests.monitor.plant import day, days, planted


def test_rows_like_a_dismissed_one_are_normal_and_others_are_not(plant):
    plant.add(planted(days(4)), "--window", "200")
    assert "Dismissed 1 finding." in plant.judge("--dismiss", "n0-7").stdout
    # It outlasts the window.
    plant.add(day(4) + day(5) + day(6), "--window", "200")
    rows = day(7)
    for place, cells in enumerate(
        [
            {"temperature": 90},
            {"temperature": 84},
            {"temperature": 99},
            {"temperature": 400},
            {"temperature": -50},
            {"temperature": 90, "flow": 15},
            {"flow": 40},
        ]
    ):
        planted(rows, place, **cells)
    assert plant.add(rows, "--window", "200").ids == ["n7-3", "n7-4", "n7-5", "n7-6"]


def test_a_dismissal_holds_for_its_own_group_and_for_categories(plant):
    plant.flags += ("--group-by", "site")
    plant.add(days(3, mode="auto") + days(3, site="east", mode="auto"))
    assert plant.add(planted(day(3, mode="auto"), mode="manual")).ids == ["n3-7"]
    plant.judge("--dismiss", "n3-7")
    north, east = (planted(day(4, site=site, mode="auto"), 3, mode="manual") for site in ("north", "east"))
    assert plant.add(north + east).ids == ["e4-3"]


def test_a_dismissed_row_is_never_told_again_however_it_changes(plant):
    plant.add(planted(days(3)))
    plant.judge("--dismiss", "n0-7")
    planted(plant.rows, flow=500)
    assert plant.add([]).is_quiet


def test_confirming_takes_a_dismissal_back(plant):
    plant.add(planted(days(3)))
    plant.judge("--dismiss", "n0-7")
    plant.judge("--confirm", "n0-7")
    assert plant.statuses() == {"n0-7": "confirmed"}
    assert plant.add(planted(day(3))).ids == ["n3-7"]


def test_a_wrong_id_or_name_changes_nothing(plant, workdir):
    plant.add(planted(days(3)))
    assert "no finding 'n0-8'" in plant.judge("--dismiss", "n0-7", "n0-8", status=2).stderr
    assert "both" in plant.judge("--dismiss", "n0-7", "--confirm", "n0-7", status=2).stderr
    assert "no rows of run-1" in plant.judge("--dismiss", "run-1", status=2).stderr
    assert "Did you mean 'plant'?" in workdir.qlof("findings", "plants", status=2).stderr
    assert plant.statuses() == {"n0-7": "open"}


def test_the_list_shows_findings_and_failed_checks(plant):
    plant.add(planted(days(3)))
    plant.add(day(3, flow=None))
    listing = plant.judge().stdout
    assert "n0-7" in listing and "temperature is 90" in listing
    assert "run-2" in listing and "'flow' is empty" in listing
