"""What format 1 stored must open in every later release. Never rewrite the format_1 files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from qlof_core.analysis.record import RunRecord
from qlof_core.store.artifacts import Store
from qlof_core.store.result_folder import is_complete, read_record
from tests.commands import contents
from tests.definition import lof_by_definition

SCAN = ("table.csv", "--id", "id", "-k", 2)
TRUTH = lof_by_definition([[0, 0], [0, 0], [0, 0], [1, 0.2], [3, 1], [7, 0], [20, 6]], 2)


@pytest.fixture
def old(workdir):
    shutil.copytree(Path(__file__).parent / "format_1", workdir.folder, dirs_exist_ok=True)
    return workdir


def test_every_stored_stage_opens_and_verifies(old):
    lines = json.loads(old.qlof("cache", "list", "--json").stdout)
    assert len(lines) == 8
    for line in lines:
        old.qlof("cache", "show", line["key"])


def test_a_scan_is_served_from_it(old):
    old.scan(*SCAN)
    assert old.computed() == []
    assert old.column() == old.column(out="results/exact")


def test_the_emulators_first_method_is_served_until_a_rerun_replaces_it(old):
    def key_after(*flags):
        old.scan(*SCAN, *flags, backend="emulator")
        return old.record()["stages"]["neighborhood"]["key"]

    first = key_after()
    assert old.computed() == []
    assert old.column() == old.column(out="results/emulator")
    assert first != key_after("--rerun", "neighborhood") == key_after()


@pytest.mark.parametrize(("backend", "tolerance"), [("exact", 1e-9), ("emulator", 0.01)])
def test_result_folders_are_whole_and_lead_to_their_tables(old, backend, tolerance):
    out = f"results/{backend}"
    record = read_record(out)
    assert is_complete(out, record)
    scores = [score for score in old.column(out=out) if score is not None]
    assert scores == pytest.approx(TRUTH, rel=tolerance)
    stored = Store("store").read_table("factor", record["stages"]["factor"]["digest"])
    assert np.array_equal(stored.lof, scores[2:])


def test_its_device_job_is_listed_and_survives_pruning(old):
    old.qlof("cache", "prune", "--all")
    (job,) = json.loads(old.qlof("jobs", "--json").stdout)
    assert job["state"] == "done"


def test_a_sampled_blend_with_groups_opens_and_leads_to_its_chunk(workdir):
    shutil.unpack_archive(Path(__file__).with_name("format_1_sampled.zip"), workdir.folder)
    lines = json.loads(workdir.qlof("cache", "list", "--json").stdout)
    for line in lines:
        workdir.qlof("cache", "show", line["key"])
    assert is_complete("out", read_record("out"))
    record = RunRecord.model_validate(read_record("out"))
    assert (record.sample.rows, record.found.worst[0].id, record.found.worst[0].group) == (40, "041", "north")
    store, (path,) = Store("store"), workdir.store.glob("records/chunk/*.json")
    chunk = store.read_chunk(store.read_record("chunk", path.stem).table)
    assert chunk["score"].to_pylist() == workdir.column("score")


def make_newer(path):
    if path.suffix == ".json":
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    else:
        table = pq.read_table(path)
        pq.write_table(table.replace_schema_metadata(table.schema.metadata | {b"format_version": "2"}), path)


@pytest.mark.parametrize(
    "pattern", ["store/qlof-store.json", "store/records/density/*", "store/tables/factor/*", "out/run.json"]
)
def test_a_newer_format_is_refused_and_left_alone(old, pattern):
    shutil.copytree("results/exact", "out")
    newer = list(old.folder.glob(pattern))
    for path in newer:
        make_newer(path)
    before = [path.read_bytes() for path in newer], contents(old.out)
    assert "has format 2" in old.scan(*SCAN, status=2).stderr
    assert ([path.read_bytes() for path in newer], contents(old.out)) == before
