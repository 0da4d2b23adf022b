"""What a scan takes from the store, and what it computes again."""

import shlex
import shutil

import numpy as np
import pytest

from tests.commands import STAGES, cloud, contents
from tests.definition import lof_by_definition

ALL = list(STAGES)


def test_a_second_process_runs_no_circuit(workdir, monkeypatch):
    words = ("scan", workdir.table(cloud(10, 2)), "-k", 3, "--backend", "aer", "--out", "out", "--direct")
    workdir.process(*words)
    first, scores = workdir.record(), workdir.column()
    monkeypatch.setattr("qiskit_aer.AerSimulator.run", lambda *_, **__: pytest.fail("A circuit ran"))
    workdir.qlof(*words, "--threshold", 2)
    second = workdir.record()
    for stage in STAGES:
        assert first["stages"][stage]["circuits"] > 0
        assert second["stages"][stage]["circuits"] == second["stages"][stage]["shots"] == 0
        assert second["stages"][stage]["original_cost"]["shots"] == first["stages"][stage]["shots"]
    assert workdir.column() == scores


@pytest.mark.parametrize(
    ("backend", "change", "computed"),
    [
        ("emulator", "", []),
        ("emulator", "--threshold 2", ["factor"]),
        ("emulator", "-k 19", ALL),
        ("emulator", "--seed 1", ALL),
        ("emulator", "--precision 12", ALL),
        ("emulator", "--scale minmax", ALL),
        ("emulator", "--exclude x0", ALL),
        ("emulator", "--shards 3", []),
        ("emulator", "--stage-backend density=exact", ["density", "factor"]),
        ("exact", "--threshold 2", []),
        ("exact", "--top 3", []),
        ("exact", "--seed 1", []),
    ],
)
def test_a_setting_recomputes_what_it_affects(workdir, backend, change, computed):
    table = workdir.table(cloud())
    workdir.scan(table, backend=backend)
    assert workdir.computed() == ALL
    workdir.scan(table, *change.split(), backend=backend)
    assert workdir.computed() == computed


def test_the_key_is_the_content(workdir):
    rows = cloud()
    workdir.scan(workdir.table(rows))
    workdir.scan(workdir.table(rows, "renamed.csv"))
    assert workdir.computed() == []
    rows[7, 1] += 1e-6
    workdir.scan(workdir.table(rows, "renamed.csv"))
    assert workdir.computed() == ALL
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)


def test_each_rule_for_copies_has_its_own_scores(workdir):
    rows = [0, 0, 0, 1, 10, 12]
    for rule in ("cap", "infinite", "distinct", "cap"):
        workdir.scan(workdir.table(rows), "-k", 2, "--duplicates", rule)
        assert workdir.column() == pytest.approx(lof_by_definition(rows, 2, rule))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[200] ^= 1
    path.write_bytes(content)


DAMAGES = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-40]),
    "altered": flip_a_bit,
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("stage", STAGES)
def test_a_damaged_table_is_rebuilt_with_a_warning(workdir, stage, damage):
    table = workdir.table(cloud())
    workdir.scan(table, backend="emulator")
    scores = workdir.column()
    (path,) = (workdir.store / "tables" / stage).iterdir()
    DAMAGES[damage](path)

    assert f"tables/{stage}" in workdir.scan(table, backend="emulator").stderr
    assert workdir.computed() == [stage]
    assert workdir.column() == scores
    assert "tables/" not in workdir.scan(table, backend="emulator").stderr
    assert workdir.computed() == []


@pytest.mark.parametrize("damage", ["emptied", "truncated", "altered"])
def test_a_damaged_record_is_rebuilt_with_a_warning(workdir, damage):
    table = workdir.table(cloud())
    workdir.scan(table)
    DAMAGES[damage](next((workdir.store / "records" / "density").glob("*.json")))
    assert "records/density" in workdir.scan(table).stderr
    assert workdir.computed() == ["density"]


def test_a_table_under_another_tables_name_is_not_trusted(workdir):
    table = workdir.table(cloud())
    workdir.scan(table)
    scores = workdir.column()
    (first,) = (workdir.store / "tables" / "factor").iterdir()
    workdir.scan(table, "-k", 5)
    (second,) = set((workdir.store / "tables" / "factor").iterdir()) - {first}
    shutil.copy(second, first)
    workdir.scan(table)
    assert (workdir.computed(), workdir.column()) == (["factor"], scores)


def test_a_rerun_with_the_same_output_keeps_the_later_stages(workdir):
    table = workdir.table(cloud())
    workdir.scan(table, backend="emulator")
    workdir.scan(table, "--rerun", "neighborhood", backend="emulator")
    assert workdir.computed() == ["neighborhood"]


@pytest.mark.parametrize("command", ["scan --rerun neighborhood --out out", "stage neighborhood"])
def test_a_rerun_with_another_output_leaves_no_stale_stage(workdir, command):
    # Braket's simulator takes no seed, so each run measures other distances.
    table = workdir.table(cloud(6, 2))
    flags = ("-k", 2, "--stage-backend", "neighborhood=braket-local")
    workdir.scan(table, *flags)
    before = workdir.column()
    workdir.qlof(*command.split(), table, *flags, "--backend", "exact", "--direct")
    workdir.scan(table, *flags)
    assert workdir.column() != before

    shutil.rmtree(workdir.store / "records" / "density")
    shutil.rmtree(workdir.store / "records" / "factor")
    after = workdir.column()
    workdir.scan(table, *flags)
    assert (workdir.computed(), workdir.column()) == (["density", "factor"], after)


def test_stages_on_different_backends_combine(workdir):
    rows = cloud(12, 2)
    mixed = ("--stage-backend", "density=aer", "--stage-backend", "factor=emulator")
    workdir.scan(workdir.table(rows), "-k", 3, *mixed)
    assert [facts["backend"] for facts in workdir.record()["stages"].values()] == ["exact", "aer", "emulator"]
    exact = lof_by_definition(rows, 3)
    assert workdir.column() == pytest.approx(exact, rel=0.1)
    assert np.mean((workdir.column("lof_low") <= exact) & (exact <= workdir.column("lof_high"))) > 0.8


def test_a_stage_without_its_upstream_gives_the_command_that_makes_it(workdir):
    rows = cloud()
    words = (
        "stage",
        "factor",
        workdir.table(rows, "my table.csv"),
        "-k",
        7,
        "--backend",
        "exact",
        "--direct",
    )
    for missing in ("neighborhood", "density"):
        advice = shlex.split(workdir.qlof(*words, status=2).stderr.partition("Make it with: ")[2])
        assert advice[:3] == ["qlof", "stage", missing]
        workdir.qlof(*advice[1:], "--direct")
    workdir.qlof(*words, "--out", "out")
    assert workdir.computed() == ["factor"]
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 7), rel=1e-9)


def test_an_early_stage_leaves_the_results_alone(workdir):
    table = workdir.table(cloud())
    workdir.scan(table)
    before = contents(workdir.out)
    workdir.qlof("stage", "density", table, "--backend", "exact", "--direct", "--out", "out")
    assert contents(workdir.out) == before


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_the_shard_count_changes_no_score(workdir, backend):
    table, results = workdir.table(np.round(cloud(300), 1)), []
    for shards in (1, 2, 7, 1000):
        workdir.scan(table, "--shards", shards, "--store", f"store-{shards}", backend=backend)
        first = workdir.record()["stages"]["neighborhood"]
        assert first["shards"] == min(shards, workdir.record()["input"]["distinct_rows"])
        results.append(((workdir.out / "scores.parquet").read_bytes(), first["distance_estimations"]))
    assert results == [results[0]] * 4
