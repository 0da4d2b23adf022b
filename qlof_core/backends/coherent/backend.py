"""LOF from the paper's circuits: searches over amplitude estimation, and reversible arithmetic."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qlof_core.backends.coherent.demand import Demand, demand_of
from qlof_core.backends.coherent.densities import measure_means, row_groups
from qlof_core.backends.coherent.machines import DistanceCircuits, RatioCircuits
from qlof_core.backends.coherent.plan import distance_plan, ratio_plan
from qlof_core.backends.coherent.refusals import refuse_if_too_large
from qlof_core.backends.coherent.sampler import Sampler, is_aer
from qlof_core.backends.stage_costs import StageCost, cost_table
from qlof_core.circuits.qram import ReachTables
from qlof_core.devices.base import Load, Quote
from qlof_core.devices.registry import make_runner
from qlof_core.model.backend import (
    Backend,
    Means,
    NeighborLists,
    RatioProblem,
    ReachProblem,
    SearchProblem,
    StageRun,
    Workload,
)
from qlof_core.model.usage import Usage
from qlof_core.quantum.factors import measure_factors, ratio_table
from qlof_core.quantum.grid import Grid
from qlof_core.quantum.neighbors import find_neighbors, join_lists, review
from qlof_core.settings import STAGES, Settings, Stage

_METHOD_VERSION, _NARROWED_VERSION = 1, 2
_SETTINGS_OF: dict[Stage, tuple[str, ...]] = {
    "neighborhood": ("oracles", "precision", "repeats", "seed"),
    "density": (),
    "factor": ("precision", "repeats", "seed"),
}


class CoherentBackend(Backend):
    """Runs the quantum routines on circuits, one query at a time, through any runner."""

    searches_threshold = True

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self.runner = make_runner(name, settings)
        self._fused = is_aer(self.runner)

    def identity(self, stage: Stage) -> dict[str, Any]:
        chosen = {name: getattr(self.settings, name) for name in _SETTINGS_OF[stage]}
        narrows = stage == "neighborhood" and self.settings.precision is None
        return {"circuits": "coherent", "version": _NARROWED_VERSION if narrows else _METHOD_VERSION} | chosen

    def earlier_identities(self, stage: Stage) -> list[dict[str, Any]]:
        first = self.identity(stage) | {"version": _METHOD_VERSION}
        return [] if first == self.identity(stage) else [first]

    def describe(self) -> str:
        oracles = "table oracles"
        if self.settings.oracles == "arithmetic":
            oracles = "arithmetic oracles for distances and table oracles for scores"
        return f"the paper's circuits, with {oracles}, on {self.runner.describe()}"

    def check(self, workloads: list[Workload], run: StageRun) -> None:
        demands = [demand for _, demand in self._admitted(workloads, run)]
        if self.runner.paid:
            self.runner.admit(sum((self._quote(demand, run) for demand in demands), Quote()), run)

    def estimate(self, workloads: list[Workload], run: StageRun) -> dict[str, Any]:
        """What the work would cost, by stage and in all."""
        costs = {
            stage: StageCost(demand.qubits, demand.two_qubit_gates, self._quote(demand, run))
            for stage, demand in self._admitted(workloads, run)
        }
        note = (
            "The searches are random and adapt to the data, so their circuits and shots are generous guesses."
        )
        return cost_table(self.name, costs, [note])

    def search(self, problem: SearchProblem, rows: range, run: StageRun) -> NeighborLists:
        plan = distance_plan(
            len(problem.reference), problem.reference.values.shape[1], self.settings, self._fused
        )
        run.usage.details.update(oracles=self.settings.oracles)
        run.usage.classical(
            "a rotation's angle is worked out from a difference of two cells when the circuit is built"
            if self.settings.oracles == "table"
            else "the cells are rounded to the QRAM's words"
        )
        reference, oracles, seed = problem.reference.values, self.settings.oracles, self.settings.seed
        grid, parts = Grid(reference, not problem.is_scan), []
        for row in rows:
            sampler = self._sampler("neighborhood", run, int(problem.queries.keys[row]))
            machine = DistanceCircuits(reference, problem.queries.values[row], oracles, plan, sampler)
            parts.append(find_neighbors(problem, range(row, row + 1), machine, grid, plan, seed, run.usage))
            run.progress(len(parts) / len(rows))
        return join_lists(parts)

    def review(self, usage: Usage) -> None:
        review(usage)

    def mean_reach(self, problem: ReachProblem, run: StageRun) -> Means:
        self._check_ties("density", problem, run)
        tables = ReachTables(problem.neighborhoods.entries(problem.weights), problem.reference_k_distance)
        groups = row_groups(tables, np.flatnonzero(problem.wanted))
        return measure_means(tables, groups, self._sampler("density", run))

    def mean_ratio(self, problem: RatioProblem, run: StageRun) -> Means:
        slots = self._check_ties("factor", problem, run)
        plan = ratio_plan(len(problem.queries), slots, self.settings, self._fused)
        run.usage.classical(
            "a rotation's angle is worked out from a ratio of two stored densities when the circuit is built"
        )
        machine = RatioCircuits(ratio_table(problem), plan, self._sampler("factor", run))
        return measure_factors(problem, machine, plan, self.settings.seed, run.usage)

    def _sampler(self, stage: Stage, run: StageRun, key: int = 0) -> Sampler:
        return Sampler(self.runner, run, self.settings.seed, STAGES.index(stage), key)

    def _admitted(self, workloads: list[Workload], run: StageRun) -> Iterator[tuple[Stage, Demand]]:
        limits = self.runner.limits(run)
        # A table of one distinct row needs no circuit.
        for work in (work for work in workloads if work.rows > 1 or work.new_rows):
            for stage in work.stages:
                demand = demand_of(stage, work, self.settings, self._fused)
                refuse_if_too_large(stage, work, demand, self.runner, limits)
                yield stage, demand

    def _check_ties(self, stage: Stage, problem: ReachProblem | RatioProblem, run: StageRun) -> int:
        """Ties can make a neighborhood larger than `check` expected. Returns the most entries in one."""
        table = problem.neighborhoods
        slots = int((np.diff(table.offsets) + (table.copies > 0)).max())
        work = Workload(
            len(problem.weights), problem.queries.values.shape[1], self.settings.k, (stage,), len(table)
        )
        demand = demand_of(stage, replace(work, k=slots), self.settings, self._fused)
        refuse_if_too_large(stage, work, demand, self.runner, self.runner.limits(run))
        return slots

    def _quote(self, demand: Demand, run: StageRun) -> Quote:
        """Each circuit is a job of its own, since its mark depends on the outcomes before it."""
        if not self.runner.paid:
            return Quote(demand.circuits, demand.shots)
        stand_in = self.runner.lower(_chain(demand.two_qubit_gates), run)
        job = self.runner.quote([Load(stand_in, 1, -(-demand.shots // demand.circuits))], run)
        return Quote(*(amount and amount * demand.circuits for amount in vars(job).values()))


def _chain(two_qubit_gates: int) -> Any:
    """A circuit that takes a device about as long as one with this many gates in a row."""
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(3, 1)
    for gate in range(two_qubit_gates):
        circuit.cx(1, gate % 2 * 2)
        circuit.ry(1.0, 1)
    circuit.measure(1, 0)
    return circuit
