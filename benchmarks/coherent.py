"""Whole coherent scans on Aer, through the qlof command, on random tables with one planted outlier.

    python benchmarks/coherent.py [--tables 3] [--first-seed 0] [--only table|arithmetic]

The exit status is 1 if a scan flags anything but the outlier, or takes over five minutes.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings
from qlof_core.settings.scoring import DEFAULT_THRESHOLD

ROWS = {"table": 8, "arithmetic": 4}
MOST_SECONDS = 300


def planted_table(rows: int, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A cloud and, last, a row 5 to 5,000 times as far out; and the exact scores.

    Tables are drawn until exact LOF flags that row alone. With k = rows - 1 it cannot, as every row has
    all others for neighbors: that table is taken as it comes.
    """
    rng = np.random.default_rng([seed, rows, k])
    while True:
        values, turn = rng.normal(size=(rows, 2)), rng.uniform(0, 2 * np.pi)
        values[-1] = 5 * 10 ** rng.uniform(0, 3) * np.array([np.cos(turn), np.sin(turn)])
        scores, _ = score_values(values, Settings(backend="exact", k=k))
        lof = scores.factors.lof[scores.place]
        if k == rows - 1 or np.flatnonzero(lof >= DEFAULT_THRESHOLD).tolist() == [rows - 1]:
            return values, lof


def scan(oracles: str, k: int, seed: int, folder: Path) -> bool:
    values, exact = planted_table(ROWS[oracles], k, seed)
    np.savetxt(folder / "table.csv", values, delimiter=",", header="x,y", comments="")
    flags = f"--backend aer --circuits coherent --oracles {oracles} -k {k} --seed {seed} --direct".split()
    places = [folder / "table.csv", "--out", folder / "out", "--store", folder / "store"]
    start, spent = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [sys.executable, "-m", "qlof_cli", "scan", *places, *flags], check=True, capture_output=True
    )
    seconds, cpu_seconds = time.perf_counter() - start, sum(os.times()[2:4]) - spent

    scores = {
        name: np.array(column)
        for name, column in pq.read_table(folder / "out/scores.parquet").to_pydict().items()
    }
    stages = json.loads((folder / "out/run.json").read_text())["stages"].values()
    right = np.array_equal(scores["is_anomaly"], exact >= DEFAULT_THRESHOLD)
    held = np.count_nonzero((scores["lof_low"] <= exact) & (exact <= scores["lof_high"]))
    print(
        f"| {oracles} | {len(values)} x 2 | {k} | {seed} | {exact[-1]:.1f} | {'yes' if right else 'NO'} "
        f"| {np.abs(scores['lof'] / exact - 1).max():.1%} | {held} of {len(values)} "
        f"| {sum(stage['circuits'] for stage in stages)} | {seconds:.0f} | {cpu_seconds:.0f} |",
        flush=True,
    )
    return right and seconds <= MOST_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tables", type=int, default=3, help="tables for each kind of oracle and each k")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", choices=ROWS)
    options = parser.parse_args()
    print(
        "| oracles | table | k | seed | outlier's exact score | flags as exact | largest error "
        "| intervals holding | circuits | seconds | CPU seconds |\n" + "|---" * 11 + "|"
    )
    seeds, passed = range(options.first_seed, options.first_seed + options.tables), []
    for seed, oracles, k in itertools.product(seeds, [options.only] if options.only else ROWS, (2, 3)):
        with tempfile.TemporaryDirectory() as folder:
            passed.append(scan(oracles, k, seed, Path(folder)))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
