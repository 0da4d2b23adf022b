"""Bad input ends in one sentence and exit status 2, before any work, and earlier results stay."""

import pytest

from tests.commands import cloud, contents


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("tabel.csv", ["tabel.csv", "Did you mean table.csv"]),
        ("caf\udce9.csv", ["not valid UTF-8", "Rename"]),
        ("table.csv --store s3://", ["s3://"]),
        ("words.csv", ["numeric"]),
        ("table.csv --id x9", ["x9"]),
        ("table.csv --columns x0,nope", ["nope"]),
        ("table.csv -k 60", ["k=60", "-k 59"]),
        ("table.csv -k 0", ["-k"]),
        ("table.csv -k many", ["-k", "many"]),
        ("table.csv --threshold nan", ["--threshold"]),
        ("table.csv --top 3 --threshold 2", ["only one"]),
        ("table.csv --contamination 0.9", ["--contamination"]),
        ("table.csv --backend emulater", ["Did you mean 'emulator'"]),
        ("table.csv --stage-backend exact", ["STAGE=NAME"]),
        ("table.csv --stage-backend densty=exact", ["--stage-backend", "densty"]),
        ("table.csv --store table.csv/store", ["--store"]),
        ("table.csv --store https://user:hunter2@127.0.0.1/store", ["https://", "s3://"]),
        ("table.csv --out table.csv", ["--out"]),
        ("table.csv --dask 0", ["--dask"]),
        ("table.csv --thresh 2", ["--thresh"]),
        ("out/scores.parquet", ["would replace the input"]),
        ("large.csv --backend aer", ["aer", "--backend"]),
        ("table.csv --backend aer --circuits coherent", ["qubits"]),
    ],
)
@pytest.mark.parametrize("way", [["--direct"], []], ids=["direct", "before Prefect starts"])
def test_refusal(workdir, words, expected, way):
    workdir.scan(workdir.table(cloud()))
    workdir.text("name\n" + "\n".join("abcdefg"), "words.csv")
    workdir.table(cloud(20_000 if "large" in words else 1), "large.csv")
    before, stages = contents(workdir.out), set(workdir.store.glob("records/neighborhood/*.json"))

    outcome = workdir.qlof("scan", "--backend", "exact", "--out", "out", *words.split(), *way, status=2)

    error = outcome.stderr.splitlines()[-1]
    assert error.startswith("error: ")
    assert all(text in error for text in expected), error
    assert "hunter2" not in outcome.stderr
    assert "Prefect server" not in outcome.stderr
    assert outcome.stdout == ""
    assert contents(workdir.out) == before
    assert set(workdir.store.glob("records/neighborhood/*.json")) == stages


def test_an_empty_path_is_not_the_working_folder(workdir):
    workdir.table(cloud())
    assert "empty" in workdir.scan("", status=2).stderr


def test_prefect_settings_are_refused_without_prefect(workdir):
    assert "--direct" in workdir.scan(workdir.table(cloud()), "--dask", "local", status=2).stderr
