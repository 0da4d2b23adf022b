"""The queries that `qlof estimate` foresees, as a multiple of those that the emulator then counts.

Everything here is counted or seeded, not timed, so every machine gives the same figures.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn import datasets
from timing.tables import clusters, min_max, read_values, table_files

from qlof_core.base.arrays import Floats
from qlof_core.estimates.estimate import estimate
from qlof_core.model.backend import StageRun
from qlof_core.pipeline.in_memory import score_values
from qlof_core.pipeline.workloads import of_table
from qlof_core.settings import make_settings

PRECISIONS = (None, 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="further tables, as CSV or Parquet files")
    parser.add_argument("--most-rows", type=int, default=2000, help="leave out the folder's longer tables")
    options = parser.parse_args()
    print("Each cell: the neighborhood stage, and all stages with the read-out.\n")
    print("| table | default precision | " + " | ".join(f"{bits} bits" for bits in PRECISIONS[1:]) + " |")
    print("|---|" + "--:|" * len(PRECISIONS))
    seen = []
    for name, values in _tables(options.folder, options.most_rows):
        cells = [_ratios(values, precision) for precision in PRECISIONS]
        print(
            f"| {name} | " + " | ".join(f"{first:.2f}, {whole:.2f}" for first, whole in cells) + " |",
            flush=True,
        )
        seen.append(cells)
    print(f"\nOver {len(seen)} tables, from {np.min(seen):.2f} to {np.max(seen):.2f}.")


def _tables(folder: Path | None, most_rows: int) -> Iterator[tuple[str, Floats]]:
    random = np.random.default_rng(0)
    yield "integers 0 to 4, 1,000 x 5", random.integers(5, size=(1000, 5)).astype(float)
    yield "zeros and ones, 500 x 16", random.integers(2, size=(500, 16)).astype(float)
    yield "multiples of a root beside a few other values, 600 x 3", _ties_off_a_grid(random)
    yield "clusters with one cell of 1e9, 1,000 x 4", np.vstack([clusters(999, 4), [1e9, 0, 0, 0]])
    yield "lognormal over ten powers of ten, 500 x 3", random.lognormal(0, 4, (500, 3))
    real = {name: getattr(datasets, f"load_{name}")().data for name in ("iris", "wine", "breast_cancer")}
    real |= {path.name: read_values(path) for path in (table_files(folder) if folder else ())}
    for name, values in real.items():
        if 0 < len(values) <= most_rows:
            yield name, values
            yield f"{name}, min-max", min_max(values)


def _ties_off_a_grid(random: np.random.Generator) -> Floats:
    values = random.integers(8, size=(600, 3)) * np.sqrt(2)
    values[:6] = random.uniform(0, 10, (6, 3))
    return values


def _ratios(values: Floats, precision: int | None) -> tuple[float, float]:
    settings = make_settings(precision=precision)
    foreseen = estimate(*of_table(values, settings), StageRun())["algorithm"]
    counted = {
        stage: sum(usage.oracle_queries.values())
        for stage, usage in score_values(values, settings)[1].items()
    }
    return (
        foreseen["stages"]["neighborhood"]["queries"] / counted["neighborhood"],
        (foreseen["total"]["queries"] + foreseen["readout"]["queries"]) / sum(counted.values()),
    )


if __name__ == "__main__":
    main()
