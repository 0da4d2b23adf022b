"""report.html in headless Chromium."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import qlof_core
from tests.report.scans import BASE, DATA, MARKUP, scan, with_scores, written

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a report, and afterwards requires that it logged nothing and asked for nothing."""
    page, events, address = browser.new_page(), [], (tmp_path / "report.html").as_uri()
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(happened))
    page.on("request", lambda request: events.append(request.url))

    def opened(found, **changes):
        if isinstance(found, qlof_core.ScanResult):
            found.save(tmp_path)
        else:
            written(found, tmp_path, **changes)
        page.goto(address)
        return page

    yield opened
    page.close()
    assert events == [address]


def test_rows_sort_by_each_heading(open_report):
    columns = {"id": ["r10", "r2", "r1", "r30", "r4"], "x": BASE}
    lof = np.array([2, np.inf, 10, 1e9, 0.5])
    page = open_report(with_scores(scan(columns, id="id"), lof, lof * 0.9, lof * 1.1))
    ids = page.locator("#rows td.id")
    assert ids.all_inner_texts() == ["r2", "r30", "r1", "r10", "r4"]
    assert "9.000 to 11.000" in page.inner_text("#rank-3")
    for heading, rising in (
        ("Score", ["r4", "r10", "r1", "r30", "r2"]),
        ("Id", ["r1", "r2", "r4", "r10", "r30"]),
        ("Row", columns["id"]),
    ):
        button = page.get_by_role("button", name=heading)
        button.click()
        assert ids.all_inner_texts() == rising
        button.press("Enter")
        assert ids.all_inner_texts() == rising[::-1]
        assert page.locator("th[aria-sort]").all_inner_texts() == [heading]


def test_the_filter_keeps_matching_rows_and_a_dot_on_the_map_lifts_it(open_report):
    columns = {"id": [f"Lot-{n}" for n in range(30)], "x": 1.3 ** np.arange(30)}
    page = open_report(scan(columns, id="id", top=30))
    page.fill("#filter", "lot-29 ")
    assert page.locator("#rows td.id:visible").all_inner_texts() == ["Lot-29"]
    assert page.inner_text("#matches") == "1 of the 30 listed rows match."
    page.locator("#map .anomaly").last.click()
    assert page.locator("#rows td.id:visible").count() == 30


def test_markup_in_cells_and_names_shows_as_text(open_report):
    cells = MARKUP[:45]
    columns = {cells: BASE, "y": [0, 0, 0, 0, 1], "id": [cells] * 5, "note": [cells] * 5}
    name = MARKUP.replace("/", "")
    page = open_report(scan(columns, id="id", name=f"folder/{name}", exclude=(MARKUP,)), warnings=[MARKUP])
    assert (page.inner_text("h1"), page.title()) == (name, f"qlof: {name}")
    assert page.inner_text(".warnings li") == MARKUP
    assert page.inner_text(".common bdi") == cells
    assert "<img src=x" in page.inner_text("code")
    assert page.inner_text("#rank-1 .id") == page.inner_text("#rank-1 .reasons bdi") == cells
    assert page.inner_text("#rank-1 .row small") == f"note: {cells}"
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)


def test_the_page_has_its_parts_and_fits_wide_and_narrow_screens(open_report):
    values = np.random.default_rng(0).normal(size=(3, 60))
    values[0, 7] = 30
    columns = {"long_name_" * 9: values[0], "b": values[1], "c": values[2], "id": ["W" * 90] * 60}
    findings = scan(columns | {"label": np.arange(60) // 7 == 1}, id="id", label="label", k=10, top=3)
    page = open_report(findings)
    text = page.inner_text("main")
    for part in ("Computed by exact", "ROC AUC", "Precision at the cut", "neighborhood\texact\tcomputed"):
        assert part in text
    assert page.locator("#histogram .cut").count() == 1
    assert page.locator("#map .anomaly").count() == 3
    page.locator("#map .anomaly").last.click()
    assert page.inner_text("tr:target .row").startswith("7\n")
    assert_fits_every_screen(page)


def test_the_blend_says_which_kind_each_anomaly_is_and_gives_reasons_in_words(open_report):
    page = open_report(qlof_core.scan(DATA / "orders.csv", id="order_id", top=12))
    assert "A typical row scores 1" in page.inner_text(".charts")
    assert "Far from everything: Few rows" in page.inner_text("main")
    assert page.inner_text("#rank-1 .type") == "Far from everything"
    reasons = page.locator("#rows .reasons p").all_inner_texts()
    assert "product is screws, where its neighbors are mostly paint" in reasons
    assert any(
        text.startswith("ordered_at is Sunday 01:19, where its neighbors are weekdays 08:")
        for text in reasons
    )
    assert_fits_every_screen(page)


@pytest.mark.filterwarnings("ignore:Skipped 1 group")
def test_groups_take_the_place_of_the_map(open_report):
    columns = {"site": ["a"] * 12 + ["b"] * 12 + ["c"], "x": [*range(11), 90, *range(12), 0]}
    page = open_report(qlof_core.scan(pd.DataFrame(columns), False, group_by="site", k=3, backend="exact"))
    lines = [line.split() for line in page.locator("#groups tbody tr").all_inner_texts()]
    assert [line[:3] for line in lines[:2]] == [["a", "12", "1"], ["b", "12", "0"]]
    assert " ".join(lines[2]) == "c it has too few rows 1 skipped"
    assert page.inner_text("#rank-1 .row small") == "group: a"
    assert page.locator("#map").count() == 0
    assert_fits_every_screen(page)


def test_a_sample_is_called_one_and_a_label_gives_a_curve(open_report):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 3)), columns=list("abc"))
    table.loc[:2, "a"] = [50, -60, 70]
    page = open_report(qlof_core.scan(table.assign(known=table.index < 4), label="known", sample=100, top=3))
    text = page.inner_text("main")
    assert "300 rows, 300 scored\n" in text
    assert "100 rows, drawn at random from the 300 of the input" in text
    assert "Nearest in the sample" in text
    assert "baseline" not in text
    cut = page.locator("#curve .anomaly")
    assert (cut.get_attribute("cx"), cut.get_attribute("cy")) == ("75.0%", "0.0%")


def assert_fits_every_screen(page):
    for width in (1280, 830, 320):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.locator("#rank-1 .reasons").bounding_box()["width"] > 200
        assert all(reason.bounding_box()["width"] > 120 for reason in page.locator(".reasons p").all()[:12])
