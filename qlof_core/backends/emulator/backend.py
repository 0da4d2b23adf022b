"""The paper's algorithm without a state vector: each measurement is drawn from its exact outcome law."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from qlof_core.backends.emulator.batches import BUFFER_KEYS, MOST_THREADS, split
from qlof_core.backends.emulator.limits import check_reach
from qlof_core.base.arrays import row_of_entry, row_sums
from qlof_core.classical.attached import Attached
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
from qlof_core.quantum.costs import default_plan
from qlof_core.quantum.protocol import Plan
from qlof_core.settings import Settings, Stage

if TYPE_CHECKING:
    from qlof_core.backends.emulator.reference import Reference

# Step 2 keeps this many bits of a row's largest reachability distance.
WORD_BITS = 31

_VERSION, _NARROWED_VERSION = 3, 4
# A narrowed search takes about as long, and as much memory at most, as ranking this many rows.
_RANKED_PER_QUERY = 8000
_PAIRS_PER_SHARD = 4e8


class EmulatorBackend(Backend):
    """Runs the quantum routines on emulated machines, many queries at a time."""

    shardable = True
    searches_threshold = True

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self._references: Attached[Reference] = Attached()
        # Batches under way, over all shards together.
        self._turns = threading.Semaphore(MOST_THREADS)

    def identity(self, stage: Stage) -> dict[str, Any]:
        measured = () if stage == "density" else ("precision", "repeats", "seed")
        version = _NARROWED_VERSION if self._narrows(stage) else _VERSION
        return {"version": version} | {name: getattr(self.settings, name) for name in measured}

    def earlier_identities(self, stage: Stage) -> list[dict[str, Any]]:
        return [self.identity(stage) | {"version": _VERSION}] if self._narrows(stage) else []

    def describe(self) -> str:
        return "the quantum algorithm emulated classically, each measurement drawn from its exact outcome law"

    def check(self, workloads: list[Workload], run: StageRun) -> None:
        for work in workloads:
            check_reach(work, self._plan(work.rows))

    def shard_count(self, workload: Workload) -> int:
        queries = workload.new_rows or workload.rows
        ranked = workload.rows if self.settings.precision else min(workload.rows, _RANKED_PER_QUERY)
        return min(math.ceil(queries * ranked / _PAIRS_PER_SHARD), 16)

    def search(self, problem: SearchProblem, rows: range, run: StageRun) -> NeighborLists:
        from qlof_core.backends.emulator.distances import BufferFullError, EmulatedDistances
        from qlof_core.backends.emulator.reference import Reference
        from qlof_core.base.compiling import explaining_the_wait
        from qlof_core.quantum.neighbors import find_neighbors, join_lists

        size, seed = len(problem.reference), self.settings.seed
        plan = self._plan(size)
        reference = self._references.get(problem.reference, lambda: Reference(problem.reference.values))
        grid = reference.grid(for_other_rows=not problem.is_scan)
        queries, keys, twins = problem.queries.values, problem.queries.keys, problem.twin

        def search_batch(batch: range) -> list[tuple[NeighborLists, Usage]]:
            part, usage = slice(batch.start, batch.stop), Usage()
            with suppress(BufferFullError), self._turns:
                # One query's lists grow geometrically, so together they are shorter than twice the rows.
                buffer = np.empty(min(max(BUFFER_KEYS, 2 * size), 2 * size * len(batch)), np.uint32)
                machine = EmulatedDistances(
                    reference, queries[part], twins[part], keys[part], plan, seed, buffer
                )
                return [(find_neighbors(problem, batch, machine, grid, plan, seed, usage), usage)]
            del machine, buffer
            return search_batch(batch[: len(batch) // 2]) + search_batch(batch[len(batch) // 2 :])

        threads = min(run.threads, MOST_THREADS)
        listed = size if plan.narrowing is None else min(size, _RANKED_PER_QUERY)
        batches, parts = split(rows, listed, min(problem.k, size), threads), []
        pool = ThreadPoolExecutor(threads)
        try:
            with explaining_the_wait(run.announce):
                for done, results in enumerate(pool.map(search_batch, batches), start=1):
                    for lists, usage in results:
                        parts.append(lists)
                        run.usage.add(usage)
                    run.progress(done / len(batches))
        finally:
            pool.shutdown(cancel_futures=True)
        run.usage.classical("true distances set the outcome laws from which measurements are drawn")
        return join_lists(parts)

    def review(self, usage: Usage) -> None:
        from qlof_core.quantum.neighbors import review

        review(usage)

    def mean_reach(self, problem: ReachProblem, run: StageRun) -> Means:
        """Steps 2.1 to 2.5 as the integer arithmetic that the reversible circuit does."""
        entries = problem.neighborhoods.entries(problem.weights)
        count, starts = problem.neighborhoods.count, entries.offsets[:-1]
        stored = entries.distances, problem.reference_k_distance[entries.neighbors]
        exponent = np.frexp(np.maximum.reduceat(np.maximum(*stored), starts))[1] - WORD_BITS
        shift = -exponent[row_of_entry(entries.offsets)]
        distances, k_distances = (np.rint(np.ldexp(part, shift)).astype(np.int64) for part in stored)
        words = row_sums(np.maximum(distances, k_distances) * entries.multiplicity, entries.offsets) // count

        # Each row is read out by one pass, and each look-up in it is undone by another.
        slots, passes = np.diff(entries.offsets)[problem.wanted].sum(), problem.wanted.sum()
        for oracle, times in {"U": slots + passes, "V": slots, "W": slots}.items():
            run.usage.query(oracle, 2 * times)
        run.usage.count("density_readouts", passes)
        run.usage.details["word_bits"] = WORD_BITS
        run.usage.classical("each row's binary point is set by its largest stored distance")
        run.usage.classical("the reversible arithmetic is deterministic, and is computed on integers")
        # Rounding an entry costs half a unit, and the division up to one more.
        value, low, high = np.maximum(words, 0.5), np.maximum(words - 0.5, 0), words + 1.5
        return Means(np.ldexp(value, exponent), np.ldexp(low, exponent), np.ldexp(high, exponent))

    def mean_ratio(self, problem: RatioProblem, run: StageRun) -> Means:
        from qlof_core.backends.emulator.ratios import EmulatedRatios
        from qlof_core.quantum.factors import measure_factors, ratio_table

        plan, seed = self._plan(len(problem.reference_lrd)), self.settings.seed
        machine = EmulatedRatios(ratio_table(problem), problem.keys, plan, seed)
        run.usage.classical("true mean ratios set the outcome laws from which measurements are drawn")
        return measure_factors(problem, machine, plan, seed, run.usage)

    def _narrows(self, stage: Stage) -> bool:
        return stage == "neighborhood" and self.settings.precision is None

    def _plan(self, reference_rows: int) -> Plan:
        return default_plan(reference_rows, self.settings.precision, self.settings.repeats)
