"""Scan ever longer generated tables on the emulator, beside the exact backend: time, memory and queries.

Prints Markdown. The exit status is 1 if the time or the queries grow faster than rows^1.6.
"""

import argparse
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy.stats import spearmanr
from timing.printing import duration, print_machine, print_table
from timing.processes import Run, run_python
from timing.tables import clusters

from qlof_core.base.machine import readable_bytes

_MOST_POWER = 1.6
_HEADING = (
    "table",
    "time",
    "processor time",
    "peak memory",
    "exact: processor time",
    "queries",
    "rank correlation",
    "intervals that hold",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 30_000, 100_000])
    parser.add_argument("--columns", type=int, default=8)
    parser.add_argument("--uniform", action="store_true", help="fill a cube evenly, in place of clusters")
    options = parser.parse_args()
    print_machine()
    run_python(["-m", "qlof_core.precompile"])
    lines, growth = [], []
    for rows in options.rows:
        shape = rows, options.columns
        with TemporaryDirectory() as folder:
            values = np.random.default_rng(0).random(shape) if options.uniform else clusters(*shape)
            names = [f"x{column}" for column in range(options.columns)]
            parquet.write_table(pa.table(list(values.T), names=names), path := Path(folder, "table.parquet"))
            run, exact = _scan(path, "emulator"), _scan(path, "exact")
            stage = json.loads(Path(folder, "emulator/run.json").read_text())["stages"]["neighborhood"]
            queries, agreement = float(stage["queries_by_oracle"]["O_X"]), _agreement(Path(folder))
        times = duration(run.seconds), duration(run.processor_seconds), readable_bytes(run.memory)
        name = f"{rows:,} x {options.columns}"
        lines.append([name, *times, duration(exact.processor_seconds), f"{queries:.2e}", *agreement])
        growth.append((run.processor_seconds, queries))
    print_table(_HEADING, lines)
    if len(growth) > 1:
        powers = np.polyfit(np.log(options.rows), np.log(growth), 1)[0]
        print(f"\nProcessor time grows as rows^{powers[0]:.2f}, and queries as rows^{powers[1]:.2f}.")
        sys.exit(int(powers.max() > _MOST_POWER))


def _scan(path: Path, backend: str) -> Run:
    places = ["--store", str(path.parent / "store"), "--out", str(path.parent / backend)]
    flags = ["--scale", "minmax", "--backend", backend, "--direct"]
    return run_python(["-m", "qlof_cli", "scan", str(path), *flags, *places])


def _agreement(folder: Path) -> list[str]:
    found, exact = (
        parquet.read_table(folder / backend / "scores.parquet", columns=columns)
        for backend, columns in (("emulator", ["lof", "lof_low", "lof_high"]), ("exact", ["lof"]))
    )
    (lof, low, high), truth = map(np.asarray, found.columns), np.asarray(exact["lof"])
    return [f"{spearmanr(lof, truth).statistic:.5f}", f"{np.mean((low <= truth) & (truth <= high)):.4%}"]


if __name__ == "__main__":
    main()
