"""Step 1 for one query, with C narrowed until the k-distance fills the range of the estimate.

With C as the widest column range, each doubling of an outlier's distance costs every other row a phase
bit, and a simulator has few to spare. But a distance up to C stays exact when longer differences count as
C. So coarse searches first bound the k-distance, and the real search takes a C just above that bound.
"""

import math
from dataclasses import replace

from qlof_core.backends.base import NeighborLists, SearchProblem
from qlof_core.backends.coherent.machines import DistanceCircuits, root_of_padded
from qlof_core.backends.coherent.sampler import Sampler
from qlof_core.quantum.neighbors import distance_scales, find_neighbors
from qlof_core.quantum.protocol import Plan
from qlof_core.settings import Settings
from qlof_core.usage import Usage

_SCOUTING_BITS = 8
# C's margin over the bound, so that the rows just beyond the k-distance are measured truly as well.
_MARGIN = 1.25
# A C that shrank by less came from a well-resolved k-distance, and another search would gain little.
_WORTH_ANOTHER = 8
_SMALLEST_SCALE = 1e-290


def scouting_plan(plan: Plan) -> Plan:
    # A scout that stops early only leaves C wider than it had to be.
    bits = min(plan.bits, _SCOUTING_BITS)
    return replace(plan, bits=bits, max_bits=bits, failure=0.01, counting_bits=0)


class RowSearch:
    def __init__(self, problem: SearchProblem, row: int, settings: Settings, sampler: Sampler) -> None:
        self._problem, self._rows = problem, range(row, row + 1)
        self._query = problem.queries.values[row]
        self._settings, self._sampler, self._usage = settings, sampler, sampler.run.usage
        self._scale = float(distance_scales(problem, self._rows)[0])

    def run(self, plan: Plan) -> NeighborLists:
        if self._settings.precision is None and self._problem.need[self._rows.start]:
            self._narrow(scouting_plan(plan))
        return self._search(plan, self._usage)[0]

    def _narrow(self, plan: Plan) -> None:
        self._usage.classical("coarse searches bound a row's k-distance, and that bound sets its C")
        while True:
            spent, before = Usage(), self._scale
            found, rounding = self._search(plan, spent)
            # A scout's work counts, but its verdict on its own precision does not.
            self._usage.distance_estimations += spent.distance_estimations
            self._usage.query("O_X", spent.oracle_queries["O_X"])
            self._usage.count("grover_trials", spent.counts["grover_trials"])
            self._usage.count("scouting_searches", 1)

            bound = float(found.radius[0]) + before * math.pi / 2**plan.bits + rounding
            narrowed = max(_MARGIN * bound * root_of_padded(len(self._query)), _SMALLEST_SCALE)
            self._scale = min(narrowed, before)
            if self._scale * _WORTH_ANOTHER > before:
                return

    def _search(self, plan: Plan, usage: Usage) -> tuple[NeighborLists, float]:
        problem, settings = self._problem, self._settings
        machine = DistanceCircuits(
            problem.reference.values, self._query, self._scale, settings.oracles, plan, self._sampler
        )
        return find_neighbors(problem, self._rows, machine, plan, settings.seed, usage), machine.rounding
