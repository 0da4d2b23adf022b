"""LOF from shallow circuits: each stage is a mean over a vector, and one template measures them all."""

from typing import Any

import numpy as np

from qlof_core.backends.shallow.fit import STANDARD_ERRORS, Bounded
from qlof_core.backends.shallow.meter import Meter, Vectors
from qlof_core.backends.shallow.plan import (
    SMALLER_K,
    allowance,
    check_reach,
    check_width,
    is_device,
    means_purpose,
    plan,
)
from qlof_core.backends.shallow.search import PairSearch
from qlof_core.backends.stage_costs import cost_table, total_quote
from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.arrays import Floats, Mask, row_of_entry
from qlof_core.circuits.cost import bits_for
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
from qlof_core.model.tables import Entries
from qlof_core.settings import Settings, Stage

_METHOD_VERSION = 1
# A relative standard error below this is no cause for a warning, however alike the rows are.
_HARMLESS_ERROR = 0.05


class ShallowBackend(Backend):
    """The three stages on any runner, with circuits that today's devices can bear."""

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self.runner = make_runner(name, settings)
        self.meter = Meter(self.runner)

    def identity(self, stage: Stage) -> dict[str, Any]:
        return {
            "circuits": "shallow",
            "version": _METHOD_VERSION,
            "shots": self.settings.shots,
            # A seed means nothing to a device, so another one must not make the user pay again.
            "seed": None if self.runner.paid else self.settings.seed,
            "uncorrected": self.settings.uncorrected,
            # Only options that are switched on: the defaults must find what qlof 0.1.0 stored and paid for.
            **{option: True for option in self.runner.options if getattr(self.settings, option)},
        }

    def describe(self) -> str:
        return f"shallow circuits on {self.runner.describe()}; the nearest rows are picked classically"

    def check(self, workloads: list[Workload], run: StageRun) -> None:
        for option in ("unpacked", "twirling", "dynamical_decoupling"):
            if getattr(self.settings, option) and option not in self.runner.options:
                run.usage.warn(Message(Mention(option), f" has no effect on {self.name}."))
        # Today's calibration must not keep a scan from results that it has paid for.
        if self.runner.resume(run):
            return
        check_reach(self.meter, workloads, run)
        if self.runner.paid or (self.settings.has_budget and is_device(self.meter, run)):
            self.runner.admit(total_quote(plan(self.meter, workloads, run)), run)
            self.meter.designer.note_plan(run)

    def estimate(self, workloads: list[Workload], run: StageRun) -> dict[str, Any]:
        """What the work would cost, by stage and in all. It runs nothing and needs no budget."""
        check_reach(self.meter, workloads, run)
        note = (
            "These are upper limits: a closer look at a pair of rows is skipped when it would gain little."
            if is_device(self.meter, run)
            else "The number of closer looks at pairs of rows depends on the data; this assumes 2k per row."
        )
        notes = [note]
        if is_device(self.meter, run) and not self.runner.paid:
            notes.append("The simulation is free. Jobs and device time are what the real device would take.")
        costs = plan(self.meter, workloads, run)
        if self.meter.designer.packs:
            notes.append(
                "Each circuit here holds many small ones, side by side on lines of the device's qubits."
            )
        return cost_table(self.name, costs, [*notes, *self.runner.notes(total_quote(costs), run)])

    def search(self, problem: SearchProblem, rows: range, run: StageRun) -> NeighborLists:
        """Step 1 for all queries at once: each pair's distance is the length of its column differences."""
        run.usage.classical("the column ranges set the scale of the first measurement of each pair")
        run.usage.classical("pairs of rows with the same column differences share their circuits")
        run.usage.classical("measured bounds pick the pairs for a closer look, and set its scale")
        run.usage.classical("the k smallest of the measured distances are picked by sorting")
        search = PairSearch(problem, self.meter, self._row_by_row(run), run)
        new_rows = None if problem.is_scan else len(problem.queries)
        work = Workload(len(problem.reference), search.differences.shape[1], problem.k, (), new_rows)
        found = search.measure(allowance(self.meter, work, run))
        radii = search.radii()
        if unresolved := np.count_nonzero(radii.low == 0):
            run.usage.warn(
                f"For {unresolved:,} of {len(radii.low):,} distinct rows the distances to the neighbors "
                f"are below the resolution of the circuits on {self.name}, so their scores are unreliable. "
                + advice("Give more {shots}, or {scale} if one column is much wider than the others.")
            )
        self._warn_of_noise(radii, "distances", run)
        longest = search.widest.max() * np.sqrt(work.columns)
        _record_decided(run, range_ruled_out=1 - np.median(radii.high - radii.low) / longest)
        return found

    def mean_reach(self, problem: ReachProblem, run: StageRun) -> Means:
        """Step 2: each row's mean reachability distance, as the squared length of a vector of roots."""
        run.usage.classical("a reachability distance is the larger of two stored distances")
        table = problem.neighborhoods
        entries = table.entries(problem.weights)
        reach = np.maximum(entries.distances, problem.reference_k_distance[entries.neighbors])
        is_scan = np.array_equal(table.k_distance, problem.reference_k_distance)
        means = self._means(problem, entries, reach, is_scan, run)
        self._warn_of_noise(means, "densities", run)
        return _for_all_rows(means, problem.wanted)

    def mean_ratio(self, problem: RatioProblem, run: StageRun) -> Means:
        """Step 3: each row's mean density ratio, measured like the means of step 2."""
        run.usage.classical("a density ratio is the quotient of two stored densities")
        run.usage.classical("rows are flagged by comparing their measured scores")
        entries = problem.neighborhoods.entries(problem.weights)
        with np.errstate(invalid="ignore"):
            ratios = problem.reference_lrd[entries.neighbors] / problem.lrd[row_of_entry(entries.offsets)]
        is_scan = np.array_equal(problem.lrd, problem.reference_lrd)
        means = self._means(problem, entries, ratios, is_scan, run)
        self._warn_of_noise(means, "scores", run)
        return _for_all_rows(means, problem.wanted)

    def _means(
        self,
        problem: ReachProblem | RatioProblem,
        entries: Entries,
        values: Floats,
        is_scan: bool,
        run: StageRun,
    ) -> Bounded:
        """The weighted mean of each wanted row's values."""
        wanted, step = problem.wanted, 2 if isinstance(problem, ReachProblem) else 3
        lengths, row = np.diff(entries.offsets), row_of_entry(entries.offsets)
        # Never narrower than planned: a narrower circuit bears more powers, which the quote left out.
        size = max(int(lengths[wanted].max()), min(self.settings.k, len(problem.weights)))
        if not self.meter.designer.has_begun(bits_for(size), run):
            check_width(self.meter, size, f"a neighborhood of {size:,} rows, ties included", SMALLER_K, run)
        used = wanted[row]
        place = (np.cumsum(wanted)[row] - 1)[used], (np.arange(len(row)) - entries.offsets[row])[used]
        weights, terms = np.zeros((2, np.count_nonzero(wanted), size))
        weights[place] = entries.multiplicity[used]
        terms[place] = values[used]
        terms *= weights / weights.sum(axis=1, keepdims=True)
        scale = self._scale_above(terms.max(axis=1), size, run)
        roots = np.sqrt(np.minimum(terms / scale[:, None], 1))

        if not is_scan and self._row_by_row(run):
            lines = zip(roots, lengths[wanted], problem.keys[wanted].tolist(), strict=True)
            groups = [Vectors(line[None, :length], (step, key)) for line, length, key in lines]
        else:
            groups = [Vectors(roots, (step,))]
        purpose = means_purpose(len(wanted), len(problem.weights))
        length = Bounded.join(self.meter.lengths(groups, purpose, run, run.progress))
        total = Bounded(length.value**2, length.low**2, length.high**2)
        # Before any measurement, the scale alone puts the sum of the terms between 1/2 and their number.
        _record_decided(
            run,
            range_ruled_out=1 - np.median((total.high - total.low) / (lengths[wanted] - 0.5)),
            spread_from_counts=_unexplained(np.log(total.value * scale), np.log(scale)),
        )
        return total.times(scale)

    def _scale_above(self, largest: Floats, entries: int, run: StageRun) -> Floats:
        """A coarse scale for each row's terms, which leaves the rest of the mean to the measurement."""
        scale, step = np.ldexp(1.0, np.frexp(largest)[1]), "two"
        if self.meter.packs(entries, run):
            # Lines bear few Grover rounds. A vector that fills a quarter of its scale reads 1 after one
            # round whatever its exact length, and a higher fill keeps most rows clear of that blind spot.
            scale, step = (
                np.where(largest * np.sqrt(2) <= scale, scale / np.sqrt(2), scale),
                "the root of two",
            )
        run.usage.classical(f"a row's terms are scaled by the next power of {step} above the largest")
        return scale

    def _row_by_row(self, run: StageRun) -> bool:
        """Whether each new row gets batches of its own, so that its score owes nothing to the others."""
        return self.runner.seeded and not self.runner.limits(run).noisy

    def _warn_of_noise(self, measured: Bounded, what: str, run: StageRun) -> None:
        error = np.median((measured.high - measured.low) / measured.value) / (2 * STANDARD_ERRORS)
        # Quartiles of a normal law lie 1.35 standard deviations apart.
        spread = np.subtract(*np.percentile(np.log(measured.value), [75, 25])) / 1.35
        if error > _HARMLESS_ERROR and error**2 > spread**2 / 2:
            run.usage.warn(
                f"The {what} measured on {self.name} are mostly noise: a typical one is uncertain by "
                f"{error:.0%}, and rows differ by {spread:.0%}. Trust only differences beyond lof_low and "
                + advice("lof_high. Give more {shots}, fewer columns, a smaller {k} or a quieter device.")
            )


def _record_decided(run: StageRun, **shares: float) -> None:
    """How much of the stage's result the measurements decided, and not the classical scales."""
    clipped = {name: round(float(np.clip(share, 0, 1)), 3) for name, share in shares.items()}
    run.usage.details["decided_by_measurement"] = clipped


def _unexplained(values: Floats, by: Floats) -> float:
    """The share of the values' variance that the best straight line through `by` leaves."""
    return 1 - float(np.corrcoef(values, by)[0, 1]) ** 2 if np.ptp(values) and np.ptp(by) else 1.0


def _for_all_rows(means: Bounded, wanted: Mask) -> Means:
    table = np.ones((3, len(wanted)))
    table[:, wanted] = means.value, means.low, means.high
    return Means(*table)
