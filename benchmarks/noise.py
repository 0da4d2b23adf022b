"""How well shallow circuits score a small table under a device's noise, with and without the correction.

    python benchmarks/noise.py [--tables 5] [--backend braket-local --backend ibm:fake_guadalupe]

Each table has 24 rows and 4 columns: 23 rows from a normal law and one planted outlier. k is 4.
"""

import argparse
import time

import numpy as np
from scipy.stats import spearmanr

from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings

ROWS, COLUMNS, K = 24, 4, 4
OUTLIER_DISTANCE = 7.0


def planted_table(seed):
    """The last row is the outlier."""
    rows = np.random.default_rng(seed).normal(size=(ROWS, COLUMNS))
    rows[-1] *= OUTLIER_DISTANCE / np.linalg.norm(rows[-1])
    return rows


def compare(rows, settings):
    exact, _ = score_values(rows, Settings(backend="exact", k=K))
    started = time.process_time()
    measured, usage = score_values(rows, settings)
    seconds = time.process_time() - started
    truth, found = exact.factors.lof, measured.factors
    return {
        "correlation": spearmanr(truth, found.lof).statistic,
        "error": np.median(np.abs(found.lof - truth)),
        "first": found.lof.argmax() == measured.place[-1],
        "held": np.mean((found.lof_low <= truth) & (truth <= found.lof_high)),
        "circuits": sum(stage.circuits for stage in usage.values()),
        "seconds": seconds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tables", type=int, default=5, help="how many tables to scan on each backend")
    parser.add_argument("--backend", action="append", help="a simulator; may be given several times")
    options = parser.parse_args()

    print(
        "| backend | rank correlation: median (lowest) | median error | outlier first "
        "| intervals that hold the exact score | circuits | CPU seconds |"
    )
    print("|---" * 7 + "|")
    for backend in options.backend or ["braket-local", "ibm:fake_guadalupe"]:
        for uncorrected in (False, True) if backend.startswith("ibm:") else (False,):
            runs = [
                compare(
                    planted_table(seed), Settings(backend=backend, k=K, seed=seed, uncorrected=uncorrected)
                )
                for seed in range(options.tables)
            ]
            each = {name: np.array([run[name] for run in runs]) for name in runs[0]}
            print(
                f"| `{backend}{' --uncorrected' * uncorrected}` "
                f"| {np.median(each['correlation']):.3f} ({each['correlation'].min():.3f}) "
                f"| {np.median(each['error']):.3f} | {each['first'].sum()} of {len(runs)} "
                f"| {each['held'].mean():.0%} | {np.median(each['circuits']):,.0f} "
                f"| {np.median(each['seconds']):.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
