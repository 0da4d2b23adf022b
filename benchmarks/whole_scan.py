"""Time the qlof command from start to exit: its start-up, and exact scans of large generated files.

Prints Markdown. Every scan gets an empty store.
"""

import argparse
import json
import multiprocessing
import statistics
import tempfile
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
from pyarrow import csv, parquet
from timing.printing import duration, print_machine, print_table
from timing.processes import Run, run_python
from timing.tables import clusters

from qlof_core.base.machine import readable_bytes

_WINE = Path(__file__).resolve().parents[1] / "data" / "wine.csv"
_START_UP_RUNS = 7
_COMPILE = ("-c", "from qlof_core.classical.choice import compile_kernels; compile_kernels()")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[300_000, 3_000_000])
    parser.add_argument("--columns", type=int, default=8)
    parser.add_argument("--formats", nargs="+", choices=["parquet", "csv"], default=["parquet"])
    parser.add_argument("--skip-start-up", action="store_true", help="time the large files only")
    options = parser.parse_args()
    print_machine()
    if not options.skip_start_up:
        print_table(["command", "time"], _start_up())
    print_table(
        [
            "file",
            "file to results",
            "processor time",
            "neighborhood stage",
            "density and factor stages",
            "peak memory",
        ],
        [_large_scan(rows, options.columns, kind) for rows in options.rows for kind in options.formats],
    )


def _start_up() -> list[list[str]]:
    with tempfile.TemporaryDirectory() as kernels:
        fresh = {"NUMBA_CACHE_DIR": kernels}
        runs = {
            "`qlof --help`": [run_python(("-m", "qlof_cli", "--help")) for _ in range(_START_UP_RUNS)],
            "exact scan of `data/wine.csv`": [_scan(_WINE, fresh)[0] for _ in range(_START_UP_RUNS)],
            "compiling the kernels, once per machine": [run_python(_COMPILE, fresh)],
            "starting Python and loading them": [run_python(_COMPILE, fresh) for _ in range(_START_UP_RUNS)],
        }
    return [[name, duration(statistics.median(run.seconds for run in some))] for name, some in runs.items()]


def _large_scan(rows: int, columns: int, kind: str) -> list[str]:
    run_python(_COMPILE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"table.{kind}")
        # A child's peak memory starts at its parent's, so this process must stay small.
        writer = multiprocessing.get_context("spawn").Process(target=_write, args=(path, rows, columns))
        writer.start()
        writer.join()
        name = f"{rows:,} x {columns}, {kind}, {readable_bytes(path.stat().st_size)}"
        run, stages = _scan(path)
    times = (run.seconds, run.processor_seconds, stages["neighborhood"], stages["density"] + stages["factor"])
    return [name, *map(duration, times), readable_bytes(run.memory)]


def _write(path: Path, rows: int, columns: int) -> None:
    table = pa.table({f"x{i}": column for i, column in enumerate(clusters(rows, columns).T)})
    (csv.write_csv if path.suffix == ".csv" else parquet.write_table)(table, path)


def _scan(path: Path, environment: Mapping[str, str] | None = None) -> tuple[Run, dict[str, float]]:
    """The run, and each stage's seconds."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--backend", "exact", "--direct", "--scale", "minmax"]
        places = ["--store", f"{folder}/store", "--out", f"{folder}/out"]
        run = run_python(["-m", "qlof_cli", "scan", str(path), *flags, *places], environment)
        stages = json.loads(Path(folder, "out", "run.json").read_text())["stages"]
    return run, {name: stage["seconds"] for name, stage in stages.items()}


if __name__ == "__main__":
    main()
