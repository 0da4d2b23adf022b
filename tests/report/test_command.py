"""The results of one real scan of a spreadsheet's export, as its user gets them."""

import csv
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

EXPORT = """\
Lot;Width;Price;Note;Plant;Contact
007;0,0;-1.000,00 €;fine;1;a@example.org
008;0,0;-1.001,00 €;fine;1;b@example.org
009;;-1.001,00 €;unmeasured;1;c@example.org
010;1,0;-1.000,00 €;fine;1;d@example.org
011;1,0;-1.001,00 €;fine;1;e@example.org
012;0,5;-1.009,00 €;=1+1<b>;1;f@example.org
"""
RUN = """
import atexit, sys
from qlof_cli.main import main
atexit.register(lambda: print("imported:", *{name.partition(".")[0] for name in sys.modules}))
sys.exit(main())
"""


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    (folder / "lots.csv").write_text(EXPORT, encoding="cp1252")
    flags = ["-k", "2", "--id", "lot", "--exclude", "Contact", "--backend", "exact", "--direct"]
    command = [sys.executable, "-c", RUN, "scan", folder / "lots.csv", "--out", folder, *flags]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder, [line.split() for line in done.stdout.splitlines()]


def test_the_terminal_gives_the_reason_in_the_files_units(scanned):
    assert ["1", "5", "012", "8.016", "yes", "Price", "100%", "-1009", "-1001", "008,", "011"] in scanned[1]


def test_the_anomaly_keeps_its_cells_as_they_were_spelled(scanned):
    with (scanned[0] / "anomalies.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["Lot"], row["Width"], row["Price"], row["Note"]) == ("012", "0,5", "-1.009,00 €", "'=1+1<b>")
    assert (row["reason_1"], row["reason_1_value"], row["reason_1_typical"]) == ("Price", "-1009", "-1001")


def test_the_skipped_row_keeps_its_line(scanned):
    scores = pq.read_table(scanned[0] / "scores.parquet").to_pydict()
    assert scores["Lot"] == ["007", "008", "009", "010", "011", "012"]
    assert scores["lof"] == pytest.approx([1, 1, None, 1, 1, 8.0156098])


def test_the_page_shows_a_note_but_no_excluded_or_constant_cell(scanned):
    page = (scanned[0] / "report.html").read_text(encoding="utf-8")
    assert "Note: =1+1&lt;b&gt;" in page
    assert "example.org" not in page
    assert "Plant: 1" not in page


def test_a_small_exact_scan_imports_no_heavy_library(scanned):
    imported = set(scanned[1][-1])
    assert "pyarrow" in imported
    assert not imported & {"pandas", "scipy", "sklearn", "matplotlib", "qiskit", "prefect"}
