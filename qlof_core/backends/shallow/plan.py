"""The size and the cost of shallow circuits before any of them runs."""

from collections.abc import Iterator

from qlof_core.backends.shallow.layout import Purpose
from qlof_core.backends.shallow.meter import Meter
from qlof_core.backends.shallow.search import Allowance
from qlof_core.backends.stage_costs import StageCost
from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.circuits.cost import bits_for
from qlof_core.devices.base import LEAST_SURVIVAL, Quote
from qlof_core.model.backend import StageRun, Workload
from qlof_core.settings import Stage

# Each look divides a distance's scale by a hundred or so, and a simulator stops when none would gain.
_SIMULATOR_LOOKS = 24
# On a device each look is another wait in the queue, and the budget must cover them all.
_DEVICE_LOOKS = 2
_PAIRS_PER_NEIGHBOR = 2
# Most pairs are plainly no neighbors. On a packed device the survey gives half its shots to the closer looks.
_SURVEY_EFFORT, _MOST_LOOK_EFFORT = 0.5, 4
# A mean's error goes straight into a score, and a row has one mean but many pairs. So on a packed device the
# means get more shots in a longer table, where they remain a small part of the cost.
_ROWS_PER_MEAN_EFFORT, _MOST_MEAN_EFFORT = 20, 8
_MOST_ENTRIES = 1024
# A circuit of more entries, or a simulated one of more shots, counts as several against the runner's reach.
_SMALL_ENTRIES = 32
_SMALL_SHOTS = 1024
_CIRCUITS_PER_VECTOR = 4
_ELSEWHERE = advice("Use {backend=emulator} or exact, or ")
_FEWER_ROWS = advice("scan fewer rows. With a small {sample}, the work is linear in the rows.")
SMALLER_K = advice("give a smaller {k}.")


def is_device(meter: Meter, run: StageRun) -> bool:
    """Simulated devices are treated like real ones, so that a scan on one is a true rehearsal."""
    return meter.runner.paid or meter.runner.limits(run).noisy


def allowance(meter: Meter, work: Workload, run: StageRun) -> Allowance:
    """The closer looks that a search may take. On a device they are capped, so that the quote holds."""
    device, pairs = is_device(meter, run), _pairs(work)
    closer = min(pairs, _PAIRS_PER_NEIGHBOR * work.k * _queries(work))
    effort = min(1 + (1 - _SURVEY_EFFORT) * pairs / (_DEVICE_LOOKS * closer), _MOST_LOOK_EFFORT)
    looks = _DEVICE_LOOKS if device else _SIMULATOR_LOOKS
    return Allowance(
        Purpose(pairs, _SURVEY_EFFORT, survey=True), Purpose(closer, effort), looks, capped=device
    )


def means_purpose(queries: int, reference_rows: int) -> Purpose:
    """The round of a density or factor stage."""
    return Purpose(queries, min(max(reference_rows / _ROWS_PER_MEAN_EFFORT, 1), _MOST_MEAN_EFFORT))


def check_reach(meter: Meter, workloads: list[Workload], run: StageRun) -> None:
    """Refuse work whose circuits are too wide, too noisy or too many for the runner."""
    runner, circuits = meter.runner, 0.0
    for stage, work, entries, vectors in _vectors(workloads):
        if stage == "neighborhood":
            check_width(meter, entries, f"{entries:,} columns", advice("choose fewer with {columns}."), run)
        else:
            check_width(meter, entries, f"k={work.k:,}", SMALLER_K, run)
        circuits += vectors * _CIRCUITS_PER_VECTOR * max(1, 2 ** bits_for(entries) / _SMALL_ENTRIES)
    many_shots = not runner.paid and meter.shots(run) > _SMALL_SHOTS
    if many_shots:
        circuits *= meter.shots(run) / _SMALL_SHOTS
    if circuits > runner.most_circuits:
        fewer = advice("give fewer {shots}.") if many_shots else _FEWER_ROWS
        rows = max(work.rows + (work.new_rows or 0) for work in workloads)
        raise InputError(
            f"{rows:,} distinct rows would take the work of about {circuits:,.0f} shallow circuits, and the "
            f"limit on {runner.name} is {runner.most_circuits:,}. " + _ELSEWHERE + fewer
        )


def check_width(meter: Meter, entries: int, cause: str, fix: str, run: StageRun) -> None:
    """Refuse vectors of so many entries when the runner cannot hold their circuits."""
    name, limits, width = meter.runner.name, meter.runner.limits(run), bits_for(entries)
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"A shallow circuit holds at most {_MOST_ENTRIES:,} numbers, too few for {cause}. "
            + _ELSEWHERE
            + fix
        )
    if width + 1 > limits.qubits:
        raise InputError(
            f"The circuits for {cause} need {width + 1} qubits, and {name} has {limits.qubits}. "
            "Use a larger device, or " + fix
        )
    if limits.noisy and (survival := meter.designer.survival(width, 0, run)) < LEAST_SURVIVAL:
        raise InputError(
            f"With {cause}, only {survival:.1%} of the shots on {name} would be free of gate errors, "
            + advice("so the result would be noise. Use a quieter device or {backend=aer}, or ")
            + fix
        )


def plan(meter: Meter, workloads: list[Workload], run: StageRun) -> dict[Stage, StageCost]:
    """Each stage's cost, summed over the workloads."""
    costs: dict[Stage, StageCost] = {}
    for stage, work, entries, vectors in _vectors(workloads):
        purposes = [means_purpose(vectors, work.rows)]
        if stage == "neighborhood":
            allowed = allowance(meter, work, run)
            purposes = [allowed.survey, *[allowed.closer] * (allowed.looks if allowed.capped else 1)]
        rounds = [meter.loads(entries, purpose, run) for purpose in purposes]
        earlier, width = costs.get(stage, StageCost(0, 0, Quote())), bits_for(entries)
        lines = max(len(meter.designer.current(width, run).lines), 1)
        deepest = max(load.lowered.num_nonlocal_gates() for loads in rounds for load in loads)
        costs[stage] = StageCost(
            max(earlier.qubits, (width + 1) * lines),
            max(earlier.two_qubit_gates, deepest),
            sum((meter.runner.quote(loads, run) for loads in rounds), earlier.quote),
        )
    return costs


def _pairs(work: Workload) -> int:
    return work.rows * (work.rows - 1) // 2 if work.new_rows is None else work.rows * work.new_rows


def _queries(work: Workload) -> int:
    return work.rows if work.new_rows is None else work.new_rows


def _vectors(workloads: list[Workload]) -> Iterator[tuple[Stage, Workload, int, int]]:
    """For each stage with anything to measure: the entries in each of its vectors, and their number."""
    for work in workloads:
        pairs = _pairs(work)
        for stage in work.stages if pairs else ():
            if stage == "neighborhood":
                yield stage, work, work.columns, pairs
            else:
                yield stage, work, min(work.k, work.rows), _queries(work)
