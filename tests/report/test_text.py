import html
import re

import numpy as np
import pytest
from markdown_it import MarkdownIt

from qlof_core.analysis.record import Cost
from qlof_core.base.wording import printable, score_text, value_texts
from qlof_core.report.summaries import worst_lines
from qlof_core.report.text import markdown_summary, markdown_text, terminal_summary
from tests.report.scans import BASE, MARKUP, SQUARE, record_of, scan, with_scores

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])
STEERING = "\x1b[2J\x1b]0;t\x07\r\n\x9b\u202e\u2066\x00"


def test_the_terminal_shows_what_ran_and_why_rows_are_flagged():
    columns = SQUARE | {"id": list("abcde"), "note": list("vwxyz"), "label": [0, 0, 0, 0, 1]}
    record = record_of(scan(columns, id="id", label="label"))
    vars(record.stages["neighborhood"]).update(cached=True, original_cost=Cost(seconds=3, circuits=1200))
    vars(record.stages["factor"]).update(backend="aer", computed_by="circuits", circuits=5, shots=5000)
    lines = [" ".join(line.split()) for line in terminal_summary(record).splitlines()]
    for line in (
        "Columns used: x, y",
        "Left out: note (text)",
        "Computed by aer: circuits (factor)",
        "neighborhood exact cached 0.25 0 0",
        "factor aer computed 0.25 5 5,000",
        "When first computed, what is cached cost 3.00 s, 1,200 circuits.",
        "1 anomaly in 5 rows, with a score of 1.5 or more.",
        "Against the label: ROC AUC 1.000, average precision 1.000, "
        "precision at the cut 1.000, recall 1.000.",
        "1 4 e 8.016 yes y 100% 9 1 b, d",
    ):
        assert line in lines


def test_the_blend_is_explained_and_its_rows_are_told_in_words():
    columns = {"x": [*range(29), 500], "id": [f"r{n}" for n in range(30)]}
    record = record_of(scan(columns, id="id", score="blend", k=5))
    text = terminal_summary(record)
    assert "A typical row scores 1, and hardly any row of clean data reaches 5." in text
    assert re.search(
        r" 1\. Row 29 \(r29\) scores [\d.]+: (odd among its neighbors|far from everything)\n", text
    )
    assert "\n    100%  x is 500, where its neighbors are 26\n          nearest: r28, r27, r26\n 2. " in text
    assert worst_lines(record)[0]["score"] == record.found.worst[0].score


def test_a_range_of_k_is_named_only_beside_a_score_that_lof_gave():
    record = record_of(scan([*range(29), 500], score="blend", k=5, k_max=7))
    for row, kind in zip(
        record.found.worst, ("far from everything", "odd among its neighbors"), strict=False
    ):
        row.anomaly_type = kind
    first, second = re.findall(r"^ [12]\. Row .*", terminal_summary(record), re.MULTILINE)
    assert ("at k=" in first, "at k=" in second) == (False, True)


def test_a_table_without_anomalies_says_what_no_row_reached():
    text = terminal_summary(record_of(scan(BASE, threshold=9)))
    assert "No anomalies in 5 rows: none has a score of 9 or more." in text


def test_the_terminal_says_when_it_shows_only_some_anomalies():
    assert "The 10 worst of the 12," in terminal_summary(record_of(scan(np.arange(30.0) ** 3, top=12)))


def test_intervals_and_the_check_are_shown():
    findings = with_scores(scan(BASE), [1, 1, 1, 1.6, 4], [1, 1, 1, 1.4, 3], [1, 1, 1, 2, np.inf])
    check = {
        "rank_correlation": 0.98,
        "max_abs_error": "inf",
        "flags_agree": 0.9999,
        "interval_coverage": 1,
        "median_abs_error": 0.01,
        "median_interval_width": 0.2,
    }
    text = terminal_summary(record_of(findings, check=check))
    assert "3.000 to inf" in text
    assert re.search(r"1\.400 to 2\.000 +yes, undecided", text)
    assert text.count("undecided") == 1
    assert "Undecided: 1 row whose interval reaches across the cut." in text
    assert "rank correlation 0.9800, median error 0.01, largest error inf, over 99.9% of flags agree" in text
    assert "100% of intervals" in text


@pytest.mark.parametrize("summary", [terminal_summary, markdown_summary])
def test_no_cell_or_name_steers_the_terminal(summary):
    columns = {f"x{STEERING}": BASE, "id": [STEERING] * 5, f"note{STEERING}": list("abcde")}
    text = summary(record_of(scan(columns, id="id", name=STEERING + "\udcff"), warnings=[STEERING]))
    assert text.replace("\n", "").isprintable()
    assert "x1b" in text


def test_printable_keeps_ordinary_text_and_cuts_long_text():
    assert printable("Größe 温度 می\u200cشود a\\b") == "Größe 温度 می\u200cشود a\\b"
    assert printable("a\nb") == "a\\nb"
    assert printable("\x1b" * 100, 11) == "\\x1b\\x1b..."


def test_wide_characters_keep_the_table_aligned():
    text = terminal_summary(record_of(scan({"x": BASE, "id": ["a", "b", "c", "d", "温度"]}, id="id")))
    first, second = text.splitlines()[-5:-3]
    assert first.index("yes") + 2 == second.index("yes")


@pytest.mark.parametrize("seed", range(3))
def test_markdown_shows_any_text_as_it_is(seed):
    rng = np.random.default_rng(seed)
    pieces = [*"\\`*_[]()<>&|~#-+=!.:1a ", "&amp;", "<b>", "](x)", "1. ", "---", "    ", "a_b"]
    for _ in range(300):
        text = "".join(rng.choice(pieces, rng.integers(1, 6))).rstrip() or "a"
        escaped, shown = markdown_text(text), html.escape(text, quote=False)
        assert MARKDOWN.render(escaped) == f"<p>{shown}</p>\n"
        assert f"<td>{shown}</td>" in MARKDOWN.render(f"|a|\n|-|\n|{escaped}|")


def test_markdown_leaves_plain_names_readable_and_breaks_bare_addresses():
    assert markdown_text("mean_radius -1.5 (wine.csv)") == "mean_radius -1.5 (wine.csv)"
    assert not re.search(r"://|www\.|@", markdown_text("https://a.example www.a.example a@b.example"))


def test_the_markdown_summary_holds_only_its_own_markup():
    text = f"![a](x) | **b** {MARKUP}"
    findings = scan({text: BASE, "id": [text] * 5, f"`{text}`": list("abcde")}, id="id", name=text)
    page = MARKDOWN.render(markdown_summary(record_of(findings, warnings=[f"# {text}"])))
    tags = re.findall(r"<(\w+)", page)
    assert set(tags) == {"h1", "h2", "p", "strong", "ul", "li", "table", "thead", "tbody", "tr", "th", "td"}
    assert (tags.count("h1"), tags.count("strong"), tags.count("table")) == (1, 1, 2)
    assert "4.500" in page


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((1e10 + 20, 1e10 + 5), ["10000000020", "10000000005"]),
        ((0.1 + 0.2, -0.0), ["0.3", "0"]),
        ((1.0000002, 1.0000001), ["1.0000002", "1.0000001"]),
        ((1.7e308, -1.7e308), ["1.7e+308", "-1.7e+308"]),
    ],
)
def test_a_value_and_its_typical_one_show_their_difference(values, texts):
    assert value_texts(*values) == texts


def test_a_score_just_under_the_cut_never_reads_as_the_cut():
    findings = with_scores(scan(BASE), [1, 1, 1, 1.49996, 1.50004])
    assert re.search(r"1\.500 +yes.*\n.*1\.49996 +no", terminal_summary(record_of(findings)))
    assert [score_text(score, below="inf") for score in (2e-5, 0, 1.49996)] == ["2.00e-05", "0.000", "1.500"]
