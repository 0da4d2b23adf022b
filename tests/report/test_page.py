import re

import numpy as np
import pytest

from qlof_core.report.histogram import histogram
from qlof_core.report.page import MOST_ROWS
from qlof_core.report.scatter import scatter
from tests.report.scans import BASE, SQUARE, scan, with_scores, written

AWKWARD = {
    "one feature": lambda: scan(BASE),
    "two rows": lambda: scan({"a": [0, 1], "b": [0, 1], "c": [0, 1]}, k=1),
    "all equal": lambda: scan({"a": [5] * 4, "b": [5] * 4, "c": [0] * 4}, top=1),
    "infinite scores": lambda: scan([0, 0, 0, 1, 10], duplicates="infinite"),
    "an infinite cut": lambda: scan([0, 0, 0, 1, 10], duplicates="infinite", top=1),
    "only infinite scores": lambda: scan([4], baseline=[0, 0, 0], duplicates="infinite"),
    "vast scores": lambda: with_scores(scan(BASE), [1e-320, 1, 1, 1e300, 1.7e308]),
    "a vast threshold": lambda: scan(BASE, threshold=1e308),
    "a tiny threshold": lambda: scan(BASE, threshold=1e-300),
    "vast values": lambda: scan({"a": [-1.7e308, 0, 1, 2, 1.7e308], "b": BASE}, scale="minmax"),
    "tiny values": lambda: scan({name: np.array(BASE) * 1e-150 for name in "abc"}),
    "a large offset": lambda: scan({"a": np.array(BASE) + 1e15, "b": [1e15] * 5}),
    "a far outlier": lambda: scan({"a": [*range(99), 1e100], "b": [*range(99), -1e9]}),
    "distances": lambda: scan({str(a): [abs(a - b) for b in BASE] for a in BASE}, metric="precomputed"),
    "new rows": lambda: scan({"a": [9], "b": [9], "c": [0]}, baseline=dict.fromkeys("abc", BASE)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", AWKWARD)
def test_charts_hold_every_row_within_their_frame(case, tmp_path):
    findings = AWKWARD[case]()
    bars = histogram(findings).bars
    assert sum(bar.count for bar in bars) == len(findings.lof)
    assert sum(bar.count for bar in bars if bar.flagged) == findings.cut.flagged
    assert len(scatter(findings, MOST_ROWS).flagged) == findings.cut.flagged
    page = (written(findings, tmp_path) / "report.html").read_text(encoding="utf-8")
    assert all(0 <= float(number) <= 100 for number in re.findall(r'="([^"]*)%"', page))


@pytest.mark.parametrize("options", [{}, {"top": 37}, {"threshold": 1.0}])
def test_the_cut_parts_flagged_bars_from_the_others(options):
    chart = histogram(
        scan(dict(zip("ab", np.random.default_rng(0).normal(size=(2, 500)), strict=True)), **options)
    )
    assert {bar.flagged for bar in chart.bars} == {True, False}
    assert all(bar.flagged == (bar.x + bar.width / 2 > chart.cut) for bar in chart.bars)


def test_the_map_of_two_columns_is_those_columns():
    chart = scatter(scan(SQUARE), MOST_ROWS)
    assert (chart.x_title, chart.y_title, chart.flagged) == ("x", "y", [(50, 4)])
    assert (96, "0") in chart.y_ticks


def test_the_map_of_places_has_the_longitude_across():
    chart = scatter(scan({"lat": BASE, "lon": BASE[::-1]}, metric="haversine"), MOST_ROWS)
    assert (chart.x_title, chart.y_title) == ("lon", "lat")


def test_the_map_of_many_columns_follows_the_widest_directions():
    values = np.random.default_rng(0).normal(size=(5, 300)) * [[1], [50], [1], [10], [1]]
    values[1, 0] = 400
    chart = scatter(scan(dict(zip("abcde", values, strict=True)), k=10), MOST_ROWS)
    assert (chart.x_title, chart.y_title) == ("first direction, mostly b", "second direction, mostly d")
    assert chart.flagged[0][0] == 96


def test_the_page_stays_small_when_every_list_is_full_and_every_text_is_huge(tmp_path):
    # A quote takes five bytes in HTML. These counts exceed every cap, so more rows add only digits.
    rows, text = 8000, '"' * 1100
    values = np.random.default_rng(0).normal(size=(rows, 3))
    columns = {f"{text}{n}": values[:, n] for n in range(3)} | {
        f"{text}t{n}": [text] * rows for n in range(4)
    }
    findings = scan(columns, id=f"{text}t0", k=5, contamination=0.5, name=text)
    names = [f"{text}{n}" for n in range(2000)]
    source = {"name": text, "digest": "0", "rows": 1, "scored_rows": 1, "distinct_rows": 1, "label": text}
    source |= {"id": text, "features": names, "left_out": dict.fromkeys(names, text)}
    written(findings, tmp_path, warnings=names, input=source)
    page = (tmp_path / "report.html").read_bytes()
    assert len(page) < 4_000_000
    assert b"The 500 worst of 4,000 anomalies" in page
    assert b"Only 5,000 of the rows" in page


def test_the_page_gives_the_settings_but_not_where_the_store_is(tmp_path):
    page = (written(scan(BASE, store="s3://private/store"), tmp_path) / "report.html").read_text("utf-8")
    assert "-k 2 --backend exact" in page
    assert "private" not in page
