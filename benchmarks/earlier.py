"""Time exact fits beside those of another checkout of qlof, such as the last release's.

Prints Markdown. The exit status is 1 if the two give different scores.
"""

import argparse
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from timing.printing import duration, print_machine, print_table
from timing.processes import run_python
from timing.tables import clusters

_SHAPES = ((30, 2), (130, 13), (400, 30), (2000, 8), (20_000, 8), (20_000, 60), (100_000, 3))
_TURNS = 3
# It uses only released names. The first second of fits also loads the compiled code.
_FITS = """
import json, sys, time
import numpy as np
from qlof_core import QuantumLOF

def fits(values, seconds):
    times, until = [], time.perf_counter() + seconds
    while len(times) < 3 or time.perf_counter() < until:
        started = time.perf_counter(), time.process_time()
        scores = QuantumLOF(20).fit(values).negative_outlier_factor_
        times.append((time.perf_counter() - started[0], time.process_time() - started[1]))
    return [*np.min(times, axis=0), scores.sum()]

tables = list(np.load(sys.argv[1]).values())
fits(tables[-1], 1)
print(json.dumps([fits(values, 0.3) for values in tables]))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="a folder that holds another version's qlof_core")
    other = parser.parse_args().checkout.resolve()
    if not (other / "qlof_core").is_dir():
        parser.error(f"{other} holds no qlof_core")
    with TemporaryDirectory() as folder:
        np.savez(tables := Path(folder, "tables.npz"), *(clusters(*shape) for shape in _SHAPES))
        turns = [[_fit(root, tables) for root in (Path(__file__).parents[1], other)] for _ in range(_TURNS)]
    ours, theirs = np.min(turns, axis=0)
    print_machine()
    print_table(
        ["table", "this checkout", "the other", "ratio", "ratio of processor time"],
        (
            [
                f"{rows:,} x {columns}",
                duration(a[0]),
                duration(b[0]),
                f"{a[0] / b[0]:.2f}",
                f"{a[1] / b[1]:.2f}",
            ]
            for (rows, columns), a, b in zip(_SHAPES, ours, theirs, strict=True)
        ),
    )
    if not np.allclose(ours[:, 2], theirs[:, 2], rtol=1e-12):
        sys.exit("The scores differ.")


def _fit(root: Path, tables: Path) -> list[list[float]]:
    """For each table: the least time, the least processor time, and the sum of the scores."""
    # -P keeps the working folder's own qlof_core off the path.
    run = run_python(["-P", "-c", _FITS, str(tables)], {"PYTHONPATH": str(root)})
    return list(json.loads(run.output.splitlines()[-1]))


if __name__ == "__main__":
    main()
