"""Compare the emulator's scores and intervals with exact ones on a folder of tables, scaled and not.

Prints Markdown, with the oracle queries of the neighborhood stage. The exit status is 1 if a run at the
default precision misses a target.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import spearmanr
from timing.printing import print_table
from timing.processes import run_python
from timing.tables import min_max, read_values, table_files

from qlof_core.base.arrays import Floats
from qlof_core.pipeline.in_memory import rate_values
from qlof_core.settings import make_settings

_LEAST_CORRELATION = {"lof": 0.999, "blend": 0.99}
_LEAST_HELD, _LEAST_SAVING = 0.999, 30
# Exact scores are rounded too: equal ones differ in their last digits, and a pile's interval has no width.
_DIGITS = 12
# Rows, columns, and the values that a cell can take.
_INTEGER_TABLES = ((500, 4, 5), (2000, 6, 5), (1000, 3, 10), (1000, 10, 2))
_HEADING = (
    "table",
    "scale",
    "bits to search, to read",
    "rank correlation",
    "largest error",
    "intervals that hold",
    "median width",
    "warns",
    "queries",
)
# It uses only released names.
_QUERIES = """
import sys, warnings
import numpy as np
from qlof_core import QuantumLOF

warnings.simplefilter("ignore")
for values in np.load(sys.argv[1]).values():
    fitted = QuantumLOF(int(sys.argv[2]), backend="emulator").fit(values)
    print("queries", fitted.usage_["neighborhood"]["oracle_queries"]["O_X"])
"""


@dataclass(frozen=True)
class Agreement:
    bits: tuple[int, int]
    correlation: float
    largest_error: float
    held: float
    width: float
    warns: bool
    queries: float

    def cells(self) -> list[str]:
        return [
            ", ".join(map(str, self.bits)),
            f"{self.correlation:.5f}",
            f"{self.largest_error:.2%}",
            f"{self.held:.2%}",
            f"{self.width:.4f}",
            "yes" if self.warns else "no",
            f"{self.queries:.1e}",
        ]


def main() -> None:
    options, lines, missed = _options(), [], []
    tables = {
        (name, scale): scaled
        for name, values in _tables(options)
        for scale, scaled in (("none", values), ("minmax", min_max(values)))
    }
    earlier = _queries_in(options.beside, list(tables.values()), options.k) if options.beside else []
    for place, ((name, scale), values) in enumerate(tables.items()):
        found = _compare(values, options)
        lines.append([name, scale, *found.cells()])
        is_met = found.correlation >= _LEAST_CORRELATION[options.score]
        # The blend's intervals leave out the error of its fitted norms, so they promise less.
        is_met &= found.held >= _LEAST_HELD or options.score == "blend"
        if earlier:
            lines[-1].append(f"{earlier[place] / found.queries:.3g}")
            is_met &= earlier[place] >= _LEAST_SAVING * found.queries
        if options.precision is None and not is_met:
            missed.append(f"{name} with scale {scale}")
    print_table([*_HEADING, *["times fewer than the other"] * bool(earlier)], lines)
    if missed or not lines:
        sys.exit(f"Targets missed: {', '.join(missed)}." if missed else "No table was compared.")


def _tables(options: argparse.Namespace) -> Iterator[tuple[str, Floats]]:
    for path in table_files(options.folder):
        if options.only and path.stem not in options.only:
            continue
        values = read_values(path)
        if options.k < len(values) <= options.most_rows:
            yield path.stem, values
        else:
            print(f"{path.name} has {len(values):,} rows of numbers, and is left out.", file=sys.stderr)
    for rows, columns, levels in _INTEGER_TABLES if options.integers else ():
        values = np.random.default_rng(0).integers(levels, size=(rows, columns))
        yield f"0 to {levels - 1}, {rows:,} x {columns}", values.astype(float)


def _compare(values: Floats, options: argparse.Namespace) -> Agreement:
    shared, name = {"k": options.k, "score": options.score}, "lof" if options.score == "lof" else "score"
    measuring = make_settings(precision=options.precision, seed=options.seed, **shared)
    scanned, columns, usage = rate_values(values, measuring)
    exact = rate_values(values, make_settings(backend="exact", **shared))[1][name]
    truth, score, low, high = (
        column[scanned.scores.place].round(_DIGITS)
        for column in (exact, columns[name], columns[f"{name}_low"], columns[f"{name}_high"])
    )
    search = usage["neighborhood"]
    return Agreement(
        bits=(search.details.get("search_precision", 0), search.details.get("precision", 0)),
        correlation=spearmanr(score, truth).statistic,
        largest_error=np.max(np.abs(score - truth) / np.maximum(np.abs(truth), 1)),
        held=np.mean((low <= truth) & (truth <= high)),
        width=np.median(high - low),
        warns=any(stage.warnings for stage in usage.values()),
        queries=float(search.oracle_queries["O_X"]),
    )


def _queries_in(checkout: Path, tables: list[Floats], k: int) -> list[float]:
    with TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "tables.npz"), *tables)
        # -P keeps the working folder's own qlof_core off the path.
        run = run_python(["-P", "-c", _QUERIES, str(path), str(k)], {"PYTHONPATH": str(checkout.resolve())})
    return [float(line.split()[1]) for line in run.output.splitlines() if line.startswith("queries ")]


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="CSV or Parquet tables; a column named label is ignored")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these tables, without their suffix")
    parser.add_argument("--integers", action="store_true", help="also generated tables of small integers")
    parser.add_argument("--most-rows", type=int, default=20_000, help="leave out larger tables")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="count another version's queries too")
    parser.add_argument("-k", type=int, default=20)
    parser.add_argument("--score", choices=_LEAST_CORRELATION, default="lof")
    parser.add_argument("--precision", type=int, metavar="BITS", help="default: from the data")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    if options.beside and (options.score != "lof" or not (options.beside / "qlof_core").is_dir()):
        parser.error("--beside takes a folder that holds a qlof_core, and compares plain LOF")
    return options


if __name__ == "__main__":
    main()
