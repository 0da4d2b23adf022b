"""Time qlof's `fit` beside scikit-learn's, and beside the neighbor search of pykdtree and faiss.

Prints Markdown. The exit status is 1 if any run of the exact backend gave a wrong score.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr
from timing.contenders import CONTENDERS, EMULATOR, EXACT, FAISS, PYKDTREE, SCIKIT_LEARN, Contender
from timing.printing import duration, print_machine, print_table
from timing.race import Timing, race
from timing.spot_check import SpotCheck
from timing.tables import clusters, min_max, read_values, table_files

from qlof_core.base.arrays import Floats
from qlof_core.classical.choice import compile_kernels

_GENERATED = ("50000x3", "20000x8", "20000x30", "20000x60", "20000x100")
_SPOT_ROWS = 4


@dataclass
class Result:
    name: str
    shape: tuple[int, ...]
    timings: dict[Contender, Timing]
    # The exact backend's largest relative error on the spot-checked rows, or between its own runs.
    error: float
    # For each other contender, how well its worst run agrees.
    agreement: dict[Contender, str]

    def cell(self, contender: Contender, memory: bool = False) -> str:
        if (timing := self.timings.get(contender)) is None:
            return "not run"
        return timing.failure or (f"{timing.memory / 1e6:,.0f}" if memory else duration(timing.seconds))

    def ratio(self, above: Contender, below: Contender) -> str:
        pair = [self.timings.get(contender) for contender in (above, below)]
        seconds = [timing.seconds for timing in pair if timing and not timing.failure]
        return f"{seconds[0] / seconds[1]:.1f}" if len(seconds) == 2 else ""


def main() -> None:
    options = _options()
    contenders = [contender for contender in CONTENDERS if contender.name not in options.skip]
    compile_kernels()
    results = []
    for name, values in _tables(options):
        if len(values) <= options.k:
            print(f"{name} has too few rows of numbers, and is left out.", file=sys.stderr)
            continue
        results.append(result := _measure(name, min_max(values), contenders, options))
        print(f"{name}:", ", ".join(f"{c.name} {result.cell(c)}" for c in contenders), file=sys.stderr)
    print_machine("scikit-learn", "pykdtree", "faiss-cpu")
    _print_results(results, contenders)
    if wrong := [result.name for result in results if not result.error <= 1e-9]:
        sys.exit(f"The exact backend failed or gave wrong scores on {', '.join(wrong)}.")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="CSV and Parquet tables; `label` is left out")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="only these of the folder's tables")
    parser.add_argument(
        "--generate",
        nargs="*",
        type=_shape,
        default=list(map(_shape, _GENERATED)),
        metavar="ROWSxCOLUMNS",
        help=f"generated clusters (default: {' '.join(_GENERATED)}; alone: none)",
    )
    parser.add_argument("--skip", nargs="+", default=[], choices=[other.name for other in CONTENDERS[1:]])
    parser.add_argument("-k", type=int, default=20)
    parser.add_argument("--limit", type=float, default=240, help="seconds after which a run is ended")
    parser.add_argument("--processor-time", action="store_true", help="which other work disturbs less")
    options = parser.parse_args()
    if options.folder and not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    return options


def _shape(text: str) -> tuple[int, int]:
    rows, columns = map(int, text.split("x"))
    return rows, columns


def _tables(options: argparse.Namespace) -> Iterator[tuple[str, Floats]]:
    for path in table_files(options.folder) if options.folder else []:
        if not options.only or path.stem in options.only:
            yield path.stem, read_values(path)
    for shape in options.generate:
        yield "clusters", clusters(*shape)


def _measure(name: str, values: Floats, contenders: list[Contender], options: argparse.Namespace) -> Result:
    (rows, columns), k = values.shape, options.k
    able = [c for c in contenders if rows <= c.most_rows and columns <= c.most_columns]
    timings = race(
        able, values, k, options.limit, time.process_time if options.processor_time else time.perf_counter
    )
    if timings[EXACT].failure:
        return Result(name, values.shape, timings, np.inf, {})

    exact = timings[EXACT].outputs[0]
    spot = SpotCheck(values, k, np.append(np.random.default_rng(0).choice(rows, _SPOT_ROWS), exact.argmax()))
    errors = [exact[spot.rows] / spot.scores - 1, *(run / exact - 1 for run in timings[EXACT].outputs)]
    agreement = {}
    for contender, timing in timings.items():
        if contender is not EXACT and timing.outputs:
            worst = min(_agreement(contender, output, exact, spot) for output in timing.outputs)
            agreement[contender] = f"{worst:.4f}" if contender is EMULATOR else f"{worst:.1%}"
    return Result(name, values.shape, timings, float(np.abs(np.concatenate(errors)).max()), agreement)


def _agreement(contender: Contender, output: Floats, exact: Floats, spot: SpotCheck) -> float:
    if contender is EMULATOR:
        return float(spearmanr(output, exact).statistic)
    if contender is SCIKIT_LEARN:
        return float(np.isclose(output, exact, rtol=1e-6, atol=0).mean())
    known = spot.k_distances
    return float(np.isclose(output[list(known)], list(known.values()), rtol=1e-6, atol=0).mean())


def _print_results(results: list[Result], contenders: list[Contender]) -> None:
    def label(result: Result) -> str:
        return f"{result.name}, {result.shape[0]:,} x {result.shape[1]}"

    names = [contender.name for contender in contenders]
    ratios = [
        pair for pair in ((SCIKIT_LEARN, EXACT), (EMULATOR, SCIKIT_LEARN)) if set(pair) <= set(contenders)
    ]
    print("\nMedian time:")
    print_table(
        ["table", *names, *(f"{above.name} / {below.name}" for above, below in ratios)],
        ([label(r), *map(r.cell, contenders), *(r.ratio(*pair) for pair in ratios)] for r in results),
    )
    print("\nPeak memory in MB, beyond the loaded libraries and table:")
    print_table(
        ["table", *names], ([label(r), *(r.cell(c, memory=True) for c in contenders)] for r in results)
    )
    print("\nChecks:")
    meaning = {
        SCIKIT_LEARN: "equal scores",
        PYKDTREE: "right k-distances",
        FAISS: "right k-distances",
        EMULATOR: "rank correlation",
    }
    others = contenders[1:]
    print_table(
        ["table", "exact: largest error", *(f"{other.name}: {meaning[other]}" for other in others)],
        ([label(r), f"{r.error:.0e}", *(r.agreement.get(other, "") for other in others)] for r in results),
    )


if __name__ == "__main__":
    main()
