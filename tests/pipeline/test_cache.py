"""What a scan takes from the store, and what it computes again."""

import shlex
import shutil

import numpy as np
import pytest

from tests.commands import STAGES, cloud, contents
from tests.definition import lof_by_definition

ALL = list(STAGES)


def test_a_second_process_runs_no_circuit(desk, monkeypatch):
    words = ("scan", desk.table(cloud(10, 2)), "-k", 3, "--backend", "aer", "--out", "out", "--direct")
    desk.process(*words)
    first, scores = desk.record(), desk.column()
    monkeypatch.setattr("qiskit_aer.AerSimulator.run", lambda *_, **__: pytest.fail("A circuit ran"))
    desk.qlof(*words, "--threshold", 2)
    second = desk.record()
    for stage in STAGES:
        assert first["stages"][stage]["circuits"] > 0
        assert second["stages"][stage]["circuits"] == second["stages"][stage]["shots"] == 0
        assert second["stages"][stage]["original_cost"]["shots"] == first["stages"][stage]["shots"]
    assert desk.column() == scores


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
def test_a_setting_recomputes_what_it_affects(desk, backend, change, computed):
    table = desk.table(cloud())
    desk.scan(table, backend=backend)
    assert desk.computed() == ALL
    desk.scan(table, *change.split(), backend=backend)
    assert desk.computed() == computed


def test_the_key_is_the_content(desk):
    rows = cloud()
    desk.scan(desk.table(rows))
    desk.scan(desk.table(rows, "renamed.csv"))
    assert desk.computed() == []
    rows[7, 1] += 1e-6
    desk.scan(desk.table(rows, "renamed.csv"))
    assert desk.computed() == ALL
    assert desk.column() == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)


def test_each_rule_for_copies_has_its_own_scores(desk):
    rows = [0, 0, 0, 1, 10, 12]
    for rule in ("cap", "infinite", "distinct", "cap"):
        desk.scan(desk.table(rows), "-k", 2, "--duplicates", rule)
        assert desk.column() == pytest.approx(lof_by_definition(rows, 2, rule))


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
def test_a_damaged_table_is_rebuilt_with_a_warning(desk, stage, damage):
    table = desk.table(cloud())
    desk.scan(table, backend="emulator")
    scores = desk.column()
    (path,) = (desk.store / "tables" / stage).iterdir()
    DAMAGES[damage](path)

    assert f"tables/{stage}" in desk.scan(table, backend="emulator").stderr
    assert desk.computed() == [stage]
    assert desk.column() == scores
    assert "tables/" not in desk.scan(table, backend="emulator").stderr
    assert desk.computed() == []


@pytest.mark.parametrize("damage", ["emptied", "truncated", "altered"])
def test_a_damaged_record_is_rebuilt_with_a_warning(desk, damage):
    table = desk.table(cloud())
    desk.scan(table)
    DAMAGES[damage](next((desk.store / "records" / "density").glob("*.json")))
    assert "records/density" in desk.scan(table).stderr
    assert desk.computed() == ["density"]


def test_a_table_under_another_tables_name_is_not_trusted(desk):
    table = desk.table(cloud())
    desk.scan(table)
    scores = desk.column()
    (first,) = (desk.store / "tables" / "factor").iterdir()
    desk.scan(table, "-k", 5)
    (second,) = set((desk.store / "tables" / "factor").iterdir()) - {first}
    shutil.copy(second, first)
    desk.scan(table)
    assert (desk.computed(), desk.column()) == (["factor"], scores)


def test_a_rerun_with_the_same_output_keeps_the_later_stages(desk):
    table = desk.table(cloud())
    desk.scan(table, backend="emulator")
    desk.scan(table, "--rerun", "neighborhood", backend="emulator")
    assert desk.computed() == ["neighborhood"]


@pytest.mark.parametrize("command", ["scan --rerun neighborhood --out out", "stage neighborhood"])
def test_a_rerun_with_another_output_leaves_no_stale_stage(desk, command):
    # Braket's simulator takes no seed, so each run measures other distances.
    table = desk.table(cloud(6, 2))
    flags = ("-k", 2, "--stage-backend", "neighborhood=braket-local")
    desk.scan(table, *flags)
    before = desk.column()
    desk.qlof(*command.split(), table, *flags, "--backend", "exact", "--direct")
    desk.scan(table, *flags)
    assert desk.column() != before

    shutil.rmtree(desk.store / "records" / "density")
    shutil.rmtree(desk.store / "records" / "factor")
    after = desk.column()
    desk.scan(table, *flags)
    assert (desk.computed(), desk.column()) == (["density", "factor"], after)


def test_stages_on_different_backends_combine(desk):
    rows = cloud(12, 2)
    mixed = ("--stage-backend", "density=aer", "--stage-backend", "factor=emulator")
    desk.scan(desk.table(rows), "-k", 3, *mixed)
    assert [facts["backend"] for facts in desk.record()["stages"].values()] == ["exact", "aer", "emulator"]
    exact = lof_by_definition(rows, 3)
    assert desk.column() == pytest.approx(exact, rel=0.1)
    assert np.mean((desk.column("lof_low") <= exact) & (exact <= desk.column("lof_high"))) > 0.8


def test_a_stage_without_its_upstream_gives_the_command_that_makes_it(desk):
    rows = cloud()
    words = ("stage", "factor", desk.table(rows, "my table.csv"), "-k", 7, "--backend", "exact", "--direct")
    for missing in ("neighborhood", "density"):
        advice = shlex.split(desk.qlof(*words, status=2).stderr.partition("Make it with: ")[2])
        assert advice[:3] == ["qlof", "stage", missing]
        desk.qlof(*advice[1:], "--direct")
    desk.qlof(*words, "--out", "out")
    assert desk.computed() == ["factor"]
    assert desk.column() == pytest.approx(lof_by_definition(rows, 7), rel=1e-9)


def test_an_early_stage_leaves_the_results_alone(desk):
    table = desk.table(cloud())
    desk.scan(table)
    before = contents(desk.out)
    desk.qlof("stage", "density", table, "--backend", "exact", "--direct", "--out", "out")
    assert contents(desk.out) == before


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_the_shard_count_changes_no_score(desk, backend):
    table, results = desk.table(np.round(cloud(300), 1)), []
    for shards in (1, 2, 7, 1000):
        desk.scan(table, "--shards", shards, "--store", f"store-{shards}", backend=backend)
        first = desk.record()["stages"]["neighborhood"]
        assert first["shards"] == min(shards, desk.record()["input"]["distinct_rows"])
        results.append(((desk.out / "scores.parquet").read_bytes(), first["distance_estimations"]))
    assert results == [results[0]] * 4
