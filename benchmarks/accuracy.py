"""Compare the emulator's scores and intervals with exact LOF on a folder of tables, scaled and not.

Prints Markdown. The exit status is 1 if a run at the default precision misses a target.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr
from timing.printing import print_table
from timing.tables import min_max, read_values, table_files

from qlof_core.base.arrays import Floats
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import make_settings
from qlof_core.settings.scoring import DEFAULT_THRESHOLD

_LEAST_CORRELATION, _LEAST_HELD, _MOST_WIDTH = 0.99, 0.9, 0.1
# Exact scores are rounded too, and a pile's interval has no width.
_ROUNDING = 1e-12
_HEADING = (
    "table",
    "scale",
    "bits",
    "rank correlation",
    "largest error",
    "flags changed",
    "intervals that hold",
    "median width",
    "warns",
)


@dataclass(frozen=True)
class Agreement:
    bits: int
    correlation: float
    largest_error: float
    flags_changed: int
    held: float
    width: float
    warns: bool

    def meets_targets(self) -> bool:
        return (
            self.correlation >= _LEAST_CORRELATION and self.held >= _LEAST_HELD and self.width < _MOST_WIDTH
        )

    def cells(self) -> list[str]:
        return [
            str(self.bits),
            f"{self.correlation:.6f}",
            f"{self.largest_error:.2%}",
            str(self.flags_changed),
            f"{self.held:.2%}",
            f"{self.width:.4f}",
            "yes" if self.warns else "no",
        ]


def main() -> None:
    options, lines, missed = _options(), [], []
    for path in table_files(options.folder):
        if options.only and path.stem not in options.only:
            continue
        values = read_values(path)
        if not options.k < len(values) <= options.most_rows:
            print(f"{path.name} has {len(values):,} rows of numbers, and is left out.", file=sys.stderr)
            continue
        for scale, scaled in (("none", values), ("minmax", min_max(values))):
            found = _compare(scaled, options.k, options.precision, options.seed)
            lines.append([path.stem, scale, *found.cells()])
            if options.precision is None and not found.meets_targets():
                missed.append(f"{path.stem} with scale {scale}")
    print_table(_HEADING, lines)
    if missed or not lines:
        sys.exit(f"Targets missed: {', '.join(missed)}." if missed else "No table was compared.")


def _compare(values: Floats, k: int, precision: int | None, seed: int) -> Agreement:
    scores, usage = score_values(values, make_settings(k=k, precision=precision, seed=seed))
    exact = score_values(values, make_settings(k=k, backend="exact"))[0].factors.lof[scores.place]
    factors = scores.factors
    lof, low, high = (
        (factors.lof if column is None else column)[scores.place]
        for column in (factors.lof, factors.lof_low, factors.lof_high)
    )
    return Agreement(
        bits=usage["neighborhood"].details.get("precision", 0),
        correlation=spearmanr(lof, exact).statistic,
        largest_error=np.max(np.abs(lof / exact - 1)),
        flags_changed=np.sum((lof >= DEFAULT_THRESHOLD) != (exact >= DEFAULT_THRESHOLD)),
        held=np.mean((low <= exact * (1 + _ROUNDING)) & (exact * (1 - _ROUNDING) <= high)),
        width=np.median(high - low),
        warns=any(stage.warnings for stage in usage.values()),
    )


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="CSV or Parquet tables; a column named label is ignored")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these tables, without their suffix")
    parser.add_argument("--most-rows", type=int, default=20_000, help="leave out larger tables")
    parser.add_argument("-k", type=int, default=20)
    parser.add_argument("--precision", type=int, metavar="BITS", help="default: from the data")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    return options


if __name__ == "__main__":
    main()
