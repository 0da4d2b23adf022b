"""The monitor's report."""

import re

from tests.monitor.plant import day, days, planted


def test_the_report_shows_what_is_new_and_the_runs_before(plant, workdir):
    plant.flags += ("--out", "out")
    plant.add(planted(days(3), id="<script>alert(1)</script>", temperature=90))
    plant.add(day(3, rows=80, flow=None))
    plant.add(planted(day(4)))
    page = (workdir.out / "report.html").read_text()
    new, checks, earlier = (
        re.search(rf'<section id="{name}">.*?</section>', page, re.DOTALL)[0]
        for name in ("new", "checks", "earlier")
    )
    assert "n4-7" in new and "temperature is 90" in new and "n4-7" not in earlier
    assert "run-2" in checks and "is empty" in checks
    assert (
        "&lt;script&gt;" in earlier and "<script" not in page and "http" not in page.replace("http-equiv", "")
    )
    bars = re.findall(r"<title>(run-\d), [^<]*: (\d+)</title>", page)
    rows, findings, failed = (
        [("run-2", "80"), ("run-3", "100")],
        [("run-1", "1"), ("run-3", "1")],
        [("run-2", "1")],
    )
    assert bars == rows + findings + failed
