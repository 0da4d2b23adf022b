"""The command as a process: its streams, exit statuses and imports."""

import json
import os
import subprocess

import pytest

from tests.commands import BIN, ROOT, cloud
from tests.definition import lof_by_definition

EXACT = ("--backend", "exact", "--direct", "--out", "out")


def imported_by(workdir, *words):
    outcome = workdir.process(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in outcome.stderr.splitlines()}


def test_help_imports_nothing_heavy(workdir):
    names = imported_by(workdir, "scan", "--help")
    assert "qlof_cli" in names
    assert not names & {"numpy", "pyarrow", "prefect", "qiskit"}


def test_a_small_direct_scan_imports_only_what_it_needs(workdir):
    names = imported_by(workdir, "scan", ROOT / "data" / "wine.csv", *EXACT)
    assert "pyarrow" in names
    assert not names & {"prefect", "qiskit", "numba", "sklearn", "pandas", "boto3"}


def test_standard_input_and_json(workdir):
    rows = cloud()
    with (workdir.folder / workdir.table(rows)).open() as file:
        outcome = workdir.process("scan", "-", *EXACT, "--json", stdin=file)
    assert json.loads(outcome.stdout) == workdir.record()
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)


def test_a_reader_that_leaves_early_is_no_fault(workdir):
    command = f"set -o pipefail; {BIN / 'qlof'} scan {workdir.table(cloud())} {' '.join(EXACT)} | true"
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_fail_on_anomaly_still_writes_and_shows_the_results(workdir):
    table = workdir.table(cloud())
    outcome = workdir.scan(table, "--fail-on-anomaly", "--threshold", 3, status=3)
    assert workdir.column("is_anomaly") == [False] * 59 + [True]
    assert "1 anomaly" in outcome.stdout
    workdir.scan(table, "--fail-on-anomaly", "--threshold", 1000, status=0)


def test_a_label_gives_the_roc_auc(workdir):
    rows = [[*row, number == 59] for number, row in enumerate(cloud().tolist())]
    outcome = workdir.scan(workdir.table(rows, header="a,b,c,fraud"), "--label", "fraud")
    assert "ROC AUC" in outcome.stdout
    assert workdir.record()["input"]["features"] == ["a", "b", "c"]


def test_check_compares_with_exact_lof_and_changes_no_score(workdir):
    table = workdir.table(cloud())
    workdir.scan(table, backend="emulator")
    scores = workdir.column()
    workdir.scan(table, "--check", "--store", "another", backend="emulator")
    assert workdir.column() == scores
    assert workdir.record()["check"]["rank_correlation"] > 0.95


def test_the_emulator_is_the_default_and_its_record_counts_queries(workdir):
    workdir.qlof("scan", workdir.table(cloud()), "--direct")
    stages = workdir.record("qlof-results")["stages"]
    assert {facts["backend"] for facts in stages.values()} == {"emulator"}
    assert stages["neighborhood"]["distance_estimations"] > 0
    assert all(facts["oracle_queries"] > 0 and facts["circuits"] == 0 for facts in stages.values())


@pytest.mark.parametrize(
    ("flags", "idle"),
    [
        ("--circuits coherent", ["--circuits"]),
        ("--precision 12 --shots 9", ["--shots"]),
        ("--backend exact --precision 12 --oracles arithmetic", ["--oracles", "--precision"]),
        ("--stage-backend factor=aer --precision 12 --shots 500", []),
    ],
)
def test_a_flag_that_no_backend_reads_gets_a_warning(workdir, flags, idle):
    workdir.qlof("scan", workdir.table(cloud(12)), "-k", 3, "--out", "out", "--direct", *flags.split())
    assert [line.split()[0] for line in workdir.record()["warnings"] if "no effect" in line] == idle
