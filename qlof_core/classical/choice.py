"""Choose the search method from the data. Every method gives the same answer, so only time is at stake."""

import os

from qlof_core.classical.direct import DirectSearch
from qlof_core.classical.task import Method, Task


class _Allowance:
    """How many pairs of rows this process may still compare in numpy before it loads the kernels.

    Loading them takes longer than a small scan, and pays once a process has searched for a while.
    """

    # numpy compares this many pairs in about a tenth of a second.
    _PAIRS = 8_000_000
    _LEAST_CHARGE = 100_000

    def __init__(self) -> None:
        self.left: float = self._PAIRS

    def covers(self, task: Task) -> bool:
        rows, columns = task.reference.shape
        self.left -= max(rows * len(task.queries) * (1 + columns / 100), self._LEAST_CHARGE)
        return self.left >= 0


_allowance = _Allowance()


def choose(task: Task) -> Method:
    """An index of the task's reference rows."""
    if _allowance.covers(task) or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return DirectSearch(task.reference, task.scale)
    from qlof_core.classical.trial import fastest_index

    return fastest_index(task)


def compile_kernels() -> None:
    """Load the kernels, compiling those that are not saved yet, and use them for every later search."""
    from qlof_core.classical.trial import load_kernels

    load_kernels()
    _allowance.left = 0
