"""How well shallow circuits score a small table under a device's noise, and how true their errors are.

    python benchmarks/noise.py [--tables 5] [--backend ibm:fake_fez] [--uncorrected] [--unpacked]

Each table has 24 rows and 4 columns: 23 rows from a normal law and one planted outlier. k is 4.
"""

import argparse
import time

import numpy as np
from scipy.stats import spearmanr

from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings
from qlof_core.stages.standard_error import standard_error

ROWS, COLUMNS, K = 24, 4, 4
OUTLIER_DISTANCE = 7.0


def planted_table(seed):
    """The last row is the outlier."""
    rows = np.random.default_rng(seed).normal(size=(ROWS, COLUMNS))
    rows[-1] *= OUTLIER_DISTANCE / np.linalg.norm(rows[-1])
    return rows


def compare(rows, settings):
    exact, _ = score_values(rows, Settings(backend="exact", k=settings.k))
    started = time.process_time()
    measured, usage = score_values(rows, settings)
    seconds = time.process_time() - started
    truth, found = exact.factors.lof, measured.factors
    tables = measured.neighborhoods, measured.densities
    error = standard_error(tables, found, tables, measured.points, settings.k)
    return {
        "within 1": np.mean(np.abs(found.lof - truth) <= error),
        "within 2": np.mean(np.abs(found.lof - truth) <= 2 * error),
        "narrower": np.median((found.lof_high - found.lof_low) / (4 * error)),
        "correlation": spearmanr(truth, found.lof).statistic,
        "error": np.median(np.abs(found.lof - truth)),
        "first": found.lof.argmax() == measured.place[-1],
        "held": np.mean((found.lof_low <= truth) & (truth <= found.lof_high)),
        "shots": sum(stage.shots for stage in usage.values()),
        "seconds": seconds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tables", type=int, default=5, help="how many tables to scan on each backend")
    parser.add_argument("--backend", default="ibm:fake_fez", help="a simulator or a simulated device")
    parser.add_argument("--uncorrected", action="store_true")
    parser.add_argument("--unpacked", action="store_true")
    options = vars(parser.parse_args())
    tables = options.pop("tables")

    runs = [compare(planted_table(seed), Settings(k=K, seed=seed, **options)) for seed in range(tables)]
    each = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    print(
        "| rank correlation: median (lowest) | median error | outlier first | intervals that hold "
        "| within 1 and 2 standard errors | interval over ±2 standard errors | shots | CPU seconds |"
    )
    print("|---" * 8 + "|")
    print(
        f"| {np.median(each['correlation']):.3f} ({each['correlation'].min():.3f}) "
        f"| {np.median(each['error']):.3f} | {each['first'].sum()} of {tables} | {each['held'].mean():.0%} "
        f"| {each['within 1'].mean():.0%}, {each['within 2'].mean():.0%} | {np.median(each['narrower']):.1f} "
        f"| {np.median(each['shots']):,.0f} | {np.median(each['seconds']):.0f} |"
    )


if __name__ == "__main__":
    main()
