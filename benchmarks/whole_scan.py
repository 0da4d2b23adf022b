"""Time the qlof command from start to exit: its start-up, ten times the rows, and many groups.

Prints Markdown. Every scan gets an empty store.
"""

import argparse
import json
import multiprocessing
import statistics
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet
from timing.printing import duration, print_machine, print_table
from timing.processes import Run, run_python
from timing.tables import clusters

from qlof_core.base.machine import readable_bytes

_WINE = Path(__file__).resolve().parents[1] / "data" / "wine.csv"
_PARTS = ("start-up", "growth", "groups")
_START_UP_RUNS = 7
_COMPILE = ("-c", "from qlof_core.classical.choice import compile_kernels; compile_kernels()")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(_PARTS)} (default: all)")
    parser.add_argument("--rows", type=int, default=300_000, help="of the shorter table, for `growth`")
    parser.add_argument("--group-rows", type=int, default=1_000_000, help="in all, for `groups`")
    parser.add_argument("--groups", type=int, default=1000)
    parser.add_argument("--columns", type=int, default=8)
    parser.add_argument("--format", choices=["parquet", "csv"], default="parquet")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    print_machine()
    parts = options.parts or _PARTS
    if "start-up" in parts:
        print_table(["command", "time"], _start_up())
    if "growth" in parts:
        _compare([(options.rows, 1), (10 * options.rows, 1)], options.columns, options.format)
    if "groups" in parts:
        _compare(
            [(options.group_rows, 1), (options.group_rows, options.groups)], options.columns, options.format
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


def _compare(tables: list[tuple[int, int]], columns: int, kind: str) -> None:
    """Scan two tables, each given by its rows and groups, and divide the second's figures by the first's."""
    run_python(_COMPILE)
    lines, figures = [], []
    for rows, groups in tables:
        run, stages = _large_scan(rows, columns, groups, kind)
        figures.append((run.seconds, run.processor_seconds, stages["neighborhood"], run.memory))
        name = f"{rows:,} x {columns}" + f" in {groups:,} groups" * (groups > 1)
        lines.append([name, *map(duration, figures[-1][:3]), readable_bytes(run.memory)])
    lines.append(["ratio", *(f"{second / first:.1f}" for first, second in zip(*figures, strict=True))])
    print_table(["table", "file to results", "processor time", "neighborhood stage", "peak memory"], lines)


def _large_scan(rows: int, columns: int, groups: int, kind: str) -> tuple[Run, dict[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"table.{kind}")
        # A child's peak memory starts at its parent's, so this process must stay small.
        writer = multiprocessing.get_context("spawn").Process(
            target=_write, args=(path, rows, columns, groups)
        )
        writer.start()
        writer.join()
        return _scan(path, more=["--group-by", "site"] if groups > 1 else [])


def _write(path: Path, rows: int, columns: int, groups: int) -> None:
    cells = {f"x{i}": column for i, column in enumerate(clusters(rows, columns).T)}
    if groups > 1:
        cells["site"] = np.char.add("site ", np.random.default_rng(1).integers(groups, size=rows).astype(str))
    (csv.write_csv if path.suffix == ".csv" else parquet.write_table)(pa.table(cells), path)


def _scan(
    path: Path, environment: Mapping[str, str] | None = None, more: Sequence[str] = ()
) -> tuple[Run, dict[str, float]]:
    """The run, and each stage's seconds."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--backend", "exact", "--direct", "--scale", "minmax", *more]
        places = ["--store", f"{folder}/store", "--out", f"{folder}/out"]
        run = run_python(["-m", "qlof_cli", "scan", str(path), *flags, *places], environment)
        stages = json.loads(Path(folder, "out", "run.json").read_text())["stages"]
    return run, {name: stage["seconds"] for name, stage in stages.items()}


if __name__ == "__main__":
    main()
