"""--sample, against LOF by the definition with the sample as the reference."""

import csv
import io
import sqlite3
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv as arrow_csv
from sklearn.metrics import average_precision_score, roc_auc_score

from qlof_core import scan
from qlof_core.pipeline.streaming.chunks import FittedSample
from qlof_core.pipeline.streaming.drawing import draw, row_keys
from tests.commands import cloud
from tests.definition import lof_by_definition

pytestmark = pytest.mark.filterwarnings("ignore")
ROWS = cloud(1200)
TABLE = pa.table({f"x{n}": ROWS[:, n] for n in range(3)})
SAMPLE = ("--sample", 150)


def sampled_rows(table=TABLE, size=150):
    keys = row_keys(table, 0, (), ())
    return draw([keys], np.sort(keys), np.array([len(keys)]), size)


def expected_scores():
    sample = sampled_rows()
    scores = lof_by_definition(ROWS[sample], 20, new_rows=ROWS)
    scores[sample] = lof_by_definition(ROWS[sample], 20)
    return scores


def saved(name="table.parquet", table=TABLE):
    if name.endswith(".csv"):
        arrow_csv.write_csv(table, name)
    else:
        pq.write_table(table, name, row_group_size=250)
    return name


def anomalies(workdir):
    return list(csv.DictReader((workdir.out / "anomalies.csv").read_text("utf-8-sig").splitlines()))


def test_rows_are_scored_against_the_sample_and_none_is_its_own_neighbor(workdir):
    outcome = workdir.scan(saved(), *SAMPLE, "--top", 40)
    scores, record = expected_scores(), workdir.record()
    order = np.argsort(-scores)
    assert workdir.column() == pytest.approx(scores, rel=1e-9)
    by_own_scores = np.argsort(-np.array(workdir.column()), kind="stable")
    assert workdir.column("rank") == (np.argsort(by_own_scores) + 1).tolist()
    assert np.flatnonzero(workdir.column("is_anomaly")).tolist() == sorted(order[:40])
    assert (record["sample"]["rows"], record["sample"]["chunks"], record["input"]["rows"]) == (150, 5, 1200)
    assert "against a random sample of 150 rows" in outcome.stdout
    assert "against a random sample of 150 rows" in (workdir.out / "report.html").read_text("utf-8")

    sample, lines = sampled_rows(), anomalies(workdir)
    assert [(int(line["rank"]), int(line["row"])) for line in lines] == list(enumerate(order[:40], start=1))
    assert [row["row"] for row in record["result"]["worst"]] == order[:10].tolist()
    for line in lines:
        row, column = int(line["row"]), int(line["reason_1"][1])
        others = sample[sample != row]
        near = others[np.argsort(np.linalg.norm(ROWS[others] - ROWS[row], axis=1))[:20]]
        assert (int(line["nearest_1_row"]), float(line["x0"])) == (near[0], ROWS[row, 0])
        assert float(line["reason_1_typical"]) == pytest.approx(np.median(ROWS[near, column]))


@pytest.mark.parametrize("options", [("--auto",), ("--backend", "emulator", "--scale", "minmax")])
def test_scores_do_not_depend_on_chunks_files_or_order(workdir, monkeypatch, options):
    def scores(*source):
        workdir.qlof("scan", *source, "--sample", 300, *options, "--direct", "--out", "out")
        return np.array(workdir.column("score"))

    first, order = scores(saved()), np.random.default_rng(0).permutation(len(ROWS))
    monkeypatch.setattr("qlof_core.pipeline.streaming.long_table.ENTRIES_PER_PART", 14_000)
    (workdir.folder / "parts").mkdir()
    for number, rows in enumerate(np.split(order, [100, 777])):
        saved(f"parts/{number}.csv", TABLE.take(rows))
    assert (scores("parts", "--one-table") == first[order]).all()
    assert (scores("table.parquet", "--seed", 1) != first).any()


def test_standard_input_memory_and_a_database_stream_too(workdir, monkeypatch):
    expected = pytest.approx(expected_scores(), rel=1e-9)
    assert scan(TABLE, auto=False, backend="exact", sample=150).scores["lof"].to_pylist() == expected
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO((workdir.folder / saved("t.csv")).read_bytes()))
    )
    workdir.scan("-", *SAMPLE)
    assert workdir.column() == expected
    with closing(sqlite3.connect("data.db")) as database:
        database.execute("CREATE TABLE t (x0 REAL, x1 REAL, x2 REAL)")
        database.executemany("INSERT INTO t VALUES (?, ?, ?)", ROWS.tolist())
        database.commit()
        workdir.scan("sqlite:///data.db", "--table", "t", *SAMPLE, "--out-table", "found", "--top", 20)
        found = database.execute("SELECT lof, is_anomaly, reason_1 FROM found ORDER BY row").fetchall()
    assert [line[0] for line in found] == expected
    assert [bool(line[1]) for line in found] == [line[2] is not None for line in found]


def test_a_table_in_s3_streams_with_its_chunks_stored_there(workdir, bucket):
    bucket.upload_file(saved(), "table.parquet")
    workdir.scan(f"s3://{bucket.name}/table.parquet", *SAMPLE, "--store", f"s3://{bucket.name}/store")
    assert workdir.column() == pytest.approx(expected_scores(), rel=1e-9)
    assert len(list(bucket.objects.filter(Prefix="store/tables/chunk/"))) == 5


def test_a_stopped_scan_resumes_with_its_chunks_and_another_cut_reuses_all(workdir, monkeypatch):
    real = FittedSample._score

    def stop_at_the_last(self, piece, first_row, *rest):
        if first_row == 1000:
            raise KeyboardInterrupt
        return real(self, piece, first_row, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(FittedSample, "_score", stop_at_the_last)
        workdir.scan(saved(), *SAMPLE, status=130)
    for words, cached in (((), 4), (("--top", 3), 5)):
        workdir.scan("table.parquet", *SAMPLE, *words)
        assert workdir.record()["sample"]["chunks_cached"] == cached
    next((workdir.store / "tables" / "chunk").iterdir()).write_bytes(b"damaged")
    workdir.scan("table.parquet", *SAMPLE)
    assert workdir.record()["sample"]["chunks_cached"] == 4
    assert workdir.column() == pytest.approx(expected_scores(), rel=1e-9)
    workdir.qlof("cache", "prune", "--all")
    assert not list((workdir.store / "tables" / "chunk").iterdir())


def test_ids_labels_and_skipped_rows(workdir):
    label = np.random.default_rng(0).random(1200) < np.where(np.abs(ROWS[:, 0]) > 2, 0.7, 0.02)
    lines = [f"{n:05},{x},{y},{int(label[n])}" for n, (x, y, _) in enumerate(ROWS.tolist())]
    skipped = range(200, 800)
    for n in skipped:
        lines[n] = f"{n:05},,1,0"
    workdir.text("\n".join(["id,x,y,truth", *lines]))
    outcome = workdir.scan("table.csv", *SAMPLE, "--id", "id", "--label", "truth", "--columns", "x,y")
    scores = np.array(workdir.column("score"), dtype=float).round(10)
    scored = ~np.isnan(scores)
    assert np.flatnonzero(~scored).tolist() == list(skipped)
    assert workdir.column("id") == [f"{n:05}" for n in range(1200)]
    assert "00200" in outcome.stderr
    metrics = workdir.record()["result"]["metrics"]
    assert metrics["roc_auc"] == pytest.approx(roc_auc_score(label[scored], scores[scored]))
    assert metrics["average_precision"] == pytest.approx(
        average_precision_score(label[scored], scores[scored])
    )


def test_each_group_streams_past_a_sample_of_its_own(workdir):
    site = np.random.default_rng(0).permutation(np.repeat(["big", "small", "tiny"], [1140, 55, 5]))
    outcome = workdir.scan(saved(table=TABLE.append_column("site", [site])), *SAMPLE, "--group-by", "site")
    scores = np.array(workdir.column(), dtype=float)
    assert scores[site == "small"] == pytest.approx(lof_by_definition(ROWS[site == "small"], 20), rel=1e-9)
    groups = {each["name"]: each for each in workdir.record()["result"]["groups"]}
    assert {name: each["rows"] for name, each in groups.items()} == {"big": 1140, "small": 55, "tiny": 5}
    assert groups["big"]["anomalies"] == np.count_nonzero(scores[site == "big"] >= 1.5)
    assert "'tiny'" in outcome.stderr


def test_new_rows_stream_past_a_sample_of_the_baseline(workdir):
    new = np.vstack([cloud(300, seed=1), ROWS[sampled_rows()[:3]]])
    words = ("score", workdir.table(new, "new.csv"), "--baseline", saved(), *SAMPLE)
    workdir.qlof(*words, "--backend", "exact", "--direct", "--out", "out")
    assert workdir.column() == pytest.approx(
        lof_by_definition(ROWS[sampled_rows()], 20, new_rows=new), rel=1e-9
    )
    assert (workdir.record()["baseline"]["rows"], workdir.record()["input"]["rows"]) == (1200, 303)


def test_the_emulators_intervals_hold_for_streamed_rows(workdir):
    workdir.scan(saved(), *SAMPLE, "--check", backend="emulator")
    exact = expected_scores()
    assert ((workdir.column("lof_low") <= exact) & (exact <= workdir.column("lof_high"))).all()
    assert workdir.column() != pytest.approx(exact, rel=1e-9)
    assert workdir.record()["stages"]["neighborhood"]["oracle_queries"] > 0
    assert float(anomalies(workdir)[0]["lof"]) == max(workdir.column())


def test_circuits_reach_a_table_with_a_sample_that_they_refuse_without(workdir):
    rows = cloud(2000, 2)
    workdir.scan(workdir.table(rows), "-k", 3, backend="aer", status=2)
    workdir.scan(workdir.table(rows[-24:]), "-k", 2, "--sample", 5, backend="aer")
    assert workdir.column("rank")[-1] == 1
    assert workdir.record()["stages"]["neighborhood"]["circuits"] > 0


def test_auto_samples_only_a_long_table(workdir, monkeypatch):
    monkeypatch.setattr(
        "qlof_core.analysis.blend.choose_sample", lambda rows, columns: 300 * (rows > 1000) or None
    )
    table = TABLE.append_column("n", [np.arange(1200)])
    result = scan(table)
    assert (result.record["sample"]["rows"], result.record["input"]["features"]) == (300, ["x0", "x1", "x2"])
    assert result.anomalies["row"].to_pylist()[0] == 1199
    assert result.scores["anomaly_type"][1199].as_py() == result.anomalies["anomaly_type"][0].as_py()
    assert scan(table[:1000]).record["sample"] is None


def test_a_sample_of_all_rows_is_a_plain_scan_and_one_under_k_is_refused(workdir):
    workdir.scan(saved(), "--sample", 1200)
    assert workdir.column() == pytest.approx(lof_by_definition(ROWS, 20), rel=1e-9)
    assert "larger --sample" in workdir.scan("table.parquet", "--sample", 20, status=2).stderr
