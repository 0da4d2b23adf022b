"""Time `qlof scan --auto` on long generated tables, beside Isolation Forest, or check it on a Dask cluster.

Prints Markdown. qlof is timed from the command's start to its exit, with an empty store. The forest is
timed on an array in memory, with its defaults and with all cores.
"""

import argparse
import json
import multiprocessing
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyarrow as pa
from pyarrow import csv, parquet
from timing.printing import duration, print_machine, print_table
from timing.processes import Run, run_python
from timing.tables import clusters

from qlof_core.base.machine import readable_bytes

_COLUMNS = 8
_WRITTEN_AT_ONCE = 250_000
_FOREST = """
import sys, time, joblib, numpy, pyarrow.dataset, sklearn.ensemble
table = pyarrow.dataset.dataset(sys.argv[1], format=sys.argv[2]).to_table()
rows = numpy.column_stack([column.to_numpy() for column in table.columns])
del table
for jobs in (1, -1):
    started = time.perf_counter()
    with joblib.parallel_backend("threading", n_jobs=jobs):
        sklearn.ensemble.IsolationForest(random_state=0, n_jobs=jobs).fit(rows).score_samples(rows)
    print(time.perf_counter() - started)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--format", choices=["parquet", "csv"], default="parquet")
    parser.add_argument("--forest-up-to", type=int, default=20_000_000, metavar="ROWS")
    parser.add_argument("--dask", type=int, metavar="MEGABYTES", help="the memory of each of two workers")
    options = parser.parse_args()
    print_machine("scikit-learn")
    run_python(["-m", "qlof_core.precompile"])
    lines = []
    for rows in options.rows:
        with _generated(rows, options.format) as path:
            name = f"{rows:,} x {_COLUMNS}, {options.format}, {readable_bytes(path.stat().st_size)}"
            if options.dask:
                print_table(
                    [name, "time", "peak memory of the driver", "scores"], _on_dask(path, options.dask)
                )
            else:
                lines.append([name, *_beside_the_forest(path, rows <= options.forest_up_to)])
    if lines:
        print_table(
            ["table", "qlof", "peak memory", "forest (qlof / it)", "on all cores", "its memory"], lines
        )


def _beside_the_forest(path: Path, with_forest: bool) -> list[str]:
    ours, _ = _scan(path)
    cells = [duration(ours.seconds), readable_bytes(ours.memory)]
    if not with_forest:
        return [*cells, "", "", ""]
    forest = run_python(["-c", _FOREST, str(path), path.suffix[1:]])
    times = map(float, forest.output.split()[-2:])
    cells += [f"{duration(seconds)} ({ours.seconds / seconds:.2f})" for seconds in times]
    return [*cells, readable_bytes(forest.memory)]


def _on_dask(path: Path, megabytes: int) -> list[list[str]]:
    runs = {"threads": _scan(path)}
    with _cluster(megabytes) as (address, workers):
        runs["two workers"] = _scan(path, ["--dask", address])
        killer = threading.Thread(target=_kill_at_work, args=(workers[0], path.parent / "store"), daemon=True)
        killer.start()
        runs["two workers, one killed"] = _scan(path, ["--dask", address])
        if workers[0].poll() is None:
            sys.exit("The scan ended before a worker could be killed. Give more rows.")
    return [
        [
            name,
            duration(run.seconds),
            readable_bytes(run.memory),
            "same" if scores == runs["threads"][1] else "differ",
        ]
        for name, (run, scores) in runs.items()
    ]


def _kill_at_work(worker: subprocess.Popen[bytes], store: Path) -> None:
    while len(list(store.glob("records/chunk/*.json"))) < 4:
        time.sleep(0.1)
    worker.kill()


@contextmanager
def _cluster(megabytes: int) -> Iterator[tuple[str, list[subprocess.Popen[bytes]]]]:
    """A scheduler and two workers, each started as a command of its own. Nothing restarts a worker."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", "--memory-limit", f"{megabytes}MB"]
    with ExitStack() as stack:
        processes = []
        for words in (["scheduler", "--port", str(port)], worker, worker):
            command = [sys.executable, "-m", "dask", *words, *local]
            processes.append(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)))
            stack.callback(processes[-1].kill)
        yield address, processes[1:]


def _scan(path: Path, flags: Sequence[str] = ("--direct",)) -> tuple[Run, str]:
    """The run, and the checksum of its scores."""
    store, out = path.parent / "store", path.parent / "out"
    places = ["--store", str(store), "--out", str(out)]
    run = run_python(["-m", "qlof_cli", "scan", str(path), "--auto", *flags, *places])
    checksum = json.loads((out / "run.json").read_text())["files"]["scores.parquet"]
    for folder in (store, out):
        shutil.rmtree(folder)
    return run, checksum


@contextmanager
def _generated(rows: int, kind: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"table.{kind}")
        writer = multiprocessing.get_context("spawn").Process(target=_write, args=(path, rows))
        writer.start()
        writer.join()
        yield path


def _write(path: Path, rows: int) -> None:
    schema = pa.schema({f"x{column}": pa.float64() for column in range(_COLUMNS)})
    with (csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter)(path, schema) as writer:
        for start in range(0, rows, _WRITTEN_AT_ONCE):
            values = clusters(min(_WRITTEN_AT_ONCE, rows - start), _COLUMNS, part=start)
            writer.write_table(pa.table(list(values.T), schema=schema))


if __name__ == "__main__":
    main()
