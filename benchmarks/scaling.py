"""Plot the emulator's counted costs and its errors beside the paper's claims, on generated tables.

Everything here is counted or seeded, not timed, so every machine gives the same figures.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from timing.tables import clusters, min_max

from qlof_core.base.arrays import Floats, row_of_entry
from qlof_core.model.tables import Scores
from qlof_core.model.usage import Usage
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import make_settings

K = 20
_CLAIM = {"color": "black", "linestyle": "--", "linewidth": 1}
_CLASSICAL = {"color": "gray", "linestyle": ":"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/images"), help="folder for the plots")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    for name, draw in (
        ("rows", against_rows),
        ("columns", against_columns),
        ("precision", against_precision),
    ):
        figure = Figure(figsize=(6.4, 4.2), dpi=110, layout="constrained")
        axes = figure.add_subplot(yscale="log")
        draw(axes)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
        figure.savefig(out / f"emulator-{name}.png")


def against_rows(axes: Axes) -> None:
    rows = 500 * 2 ** np.arange(6)
    counted = np.array([_first_stage(min_max(clusters(count, 8))).distance_estimations for count in rows])
    exponent = _exponent(rows, counted)
    print(f"Distance estimations grow as rows^{exponent:.2f}: {counted[0]:.3g} to {counted[-1]:.3g}.")
    axes.plot(rows, counted, "o-", label=f"counted: rows^{exponent:.2f}")
    axes.plot(rows, counted[0] * (rows / rows[0]) ** 1.5, label="the paper: rows^1.5 (same start)", **_CLAIM)
    axes.plot(rows, rows * (rows - 1) / 2, label="pairs in a classical scan", **_CLASSICAL)
    _doubling_axis(axes, rows, f"rows (8 columns, k={K})")
    axes.set_ylabel("distance estimations")


def against_columns(axes: Axes) -> None:
    rows, columns = 1000, 2 * 4 ** np.arange(6)
    full = [min_max(clusters(rows, count)) for count in columns]
    padded = [np.pad(full[0], ((0, 0), (0, count - 2))) for count in columns]
    for label, tables, precision in (
        ("16 bits", full, 16),
        ("default precision", full, None),
        ("default precision, only 2 columns vary", padded, None),
    ):
        queries = np.array([_first_stage(table, precision).oracle_queries["O_X"] for table in tables], float)
        print(
            f"O_X queries grow as columns^{_exponent(columns, queries):.2f} ({label}), from {queries[0]:.3g}."
        )
        axes.plot(columns, queries, "o-", label=f"counted: {label}")
        if precision:
            axes.plot(columns, np.full(len(columns), queries[0]), label="the paper: no growth", **_CLAIM)
    axes.plot(columns, rows * (rows - 1) * columns, label="cells read in a classical scan", **_CLASSICAL)
    _doubling_axis(axes, columns, f"columns ({rows:,} rows, k={K})")
    axes.set_ylabel("queries to O_X")


def against_precision(axes: Axes) -> None:
    values, bits = min_max(clusters(1000, 8)), np.arange(6, 25, 2)
    exact = score_values(values, make_settings(k=K, backend="exact"))[0]
    runs = [score_values(values, make_settings(k=K, precision=int(count)))[0].factors for count in bits]
    errors = np.array([np.abs(run.lof - exact.factors.lof) for run in runs])
    median, largest = np.median(errors, axis=1), errors.max(axis=1)
    claim = _papers_error_factor(exact) * np.pi / 2.0**bits
    print(f"The median error falls as step^{_exponent(2.0**-bits, median):.2f}.")
    print(f"The largest error exceeds the paper's bound at these bits: {bits[largest > claim].tolist()}.")
    axes.plot(bits, largest, "o-", label="largest error")
    axes.plot(bits, median, "o-", label="median error")
    axes.plot(
        bits, [np.median(run.lof_high - run.lof_low) for run in runs], "o-", label="median interval width"
    )
    axes.plot(bits, claim, label="the paper's bound: E ε₃ + 8 ε₁ / P", **_CLAIM)
    axes.set(xticks=bits, xlabel=f"phase bits (1,000 rows, 8 columns, k={K})", ylabel="error of a score")


def _papers_error_factor(exact: Scores) -> float:
    """E + 8 / P, where half of each row's scaled neighbor distances must be at least sqrt(P)."""
    table, lrd, values = exact.neighborhoods, exact.densities.lrd, exact.points.values
    largest_ratio = np.max(lrd[table.neighbors] / lrd[row_of_entry(table.offsets)])
    middles = table.distances[(table.offsets[:-1] + table.offsets[1:]) // 2]
    return largest_ratio + 8 * values.shape[1] * (np.ptp(values, axis=0).max() / middles.min()) ** 2


def _first_stage(values: Floats, precision: int | None = None) -> Usage:
    return score_values(values, make_settings(k=K, precision=precision))[1]["neighborhood"]


def _exponent(sizes: np.ndarray, amounts: np.ndarray) -> float:
    return np.polyfit(np.log(sizes), np.log(amounts), 1)[0]


def _doubling_axis(axes: Axes, ticks: np.ndarray, label: str) -> None:
    axes.set_xscale("log", base=2)
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_xlabel(label)


if __name__ == "__main__":
    main()
