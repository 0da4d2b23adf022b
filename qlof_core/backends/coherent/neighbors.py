"""Step 1 for one query, with C narrowed until the k-distance fills the range of the estimate.

With C as the widest column range, each doubling of an outlier's distance costs every other row a phase
bit, and a simulator has few to spare. But a distance up to C stays exact when longer differences count as
C. So coarse searches first bound the k-distance, and the real search takes a C just above that bound.
"""

import math

from qlof_core.backends.coherent.machines import DistanceCircuits
from qlof_core.backends.coherent.plan import CircuitPlan, scouting_plan
from qlof_core.backends.coherent.sampler import Sampler
from qlof_core.model.backend import NeighborLists, SearchProblem
from qlof_core.model.usage import Usage
from qlof_core.quantum.costs import DATA_QUERIES
from qlof_core.quantum.neighbors import distance_scales, find_neighbors, root_of_padded
from qlof_core.settings import Settings

# C's margin over the bound, so that the rows just beyond the k-distance are measured truly as well.
_MARGIN = 1.25
# Another search would gain little once the k-distance is this many times its error, or C hardly shrinks.
_RESOLVED = 3
_LEAST_SHRINKING = 0.8
_SMALLEST_SCALE = 1e-290


class RowSearch:
    """Steps 1.1 to 1.8 for one of the problem's queries."""

    def __init__(self, problem: SearchProblem, row: int, settings: Settings, sampler: Sampler) -> None:
        self._problem, self._rows = problem, range(row, row + 1)
        self._query = problem.queries.values[row]
        self._settings, self._sampler, self._usage = settings, sampler, sampler.run.usage
        self._scale = float(distance_scales(problem, self._rows)[0])

    def run(self, plan: CircuitPlan) -> NeighborLists:
        if self._settings.precision is None and self._problem.need[self._rows.start]:
            self._narrow(scouting_plan(plan))
        found, _, spent = self._search(plan)
        self._usage.add(spent)
        return found

    def _narrow(self, plan: CircuitPlan) -> None:
        self._usage.classical("coarse searches bound a row's k-distance, and C is narrowed to that bound")
        while True:
            found, rounding, spent = self._search(plan)
            # A scout's work counts, but its verdict on its own precision does not.
            counts = {"grover_trials": spent.counts["grover_trials"], "scouting_searches": 1}
            work = spent.model_dump(include={"distance_estimations", "oracle_queries"})
            self._usage.add(Usage(**work, counts=counts))

            before, radius = self._scale, float(found.radius[0])
            error = before * math.pi / 2**plan.bits + rounding
            narrowed = max(_MARGIN * (radius + error) * root_of_padded(len(self._query)), _SMALLEST_SCALE)
            self._scale = min(narrowed, before)
            if radius >= _RESOLVED * error or self._scale > _LEAST_SHRINKING * before:
                return

    def _search(self, plan: CircuitPlan) -> tuple[NeighborLists, float, Usage]:
        """The lists, the most by which the QRAM's words move a distance, and what was spent."""
        problem, settings, spent = self._problem, self._settings, Usage()
        machine = DistanceCircuits(
            problem.reference.values, self._query, self._scale, settings.oracles, plan, self._sampler
        )
        found = find_neighbors(problem, self._rows, machine, plan, settings.seed, spent)
        # The routine prices every estimation at the readings' bits.
        spent.oracle_queries["O_X"] = machine.preparations * DATA_QUERIES
        return found, machine.rounding, spent
