"""All three stages in memory, with no store."""

from qlof_core.backends.registry import make_backend
from qlof_core.base.arrays import Floats
from qlof_core.base.machine import cores
from qlof_core.model.backend import StageRun, Workload
from qlof_core.model.points import collapse
from qlof_core.model.tables import Scores
from qlof_core.model.usage import Usage
from qlof_core.settings import STAGES, Settings, Stage
from qlof_core.stages.density import density
from qlof_core.stages.factor import factor
from qlof_core.stages.neighborhood import check_size, neighborhood


def score_values(
    values: Floats, settings: Settings, baseline: Scores | None = None, threads: int | None = None
) -> tuple[Scores, dict[Stage, Usage]]:
    """Score finite, scaled rows among themselves, or as new rows against a baseline."""
    queries, place = collapse(values, settings.duplicates)
    reference, k = baseline.points if baseline else queries, settings.k
    check_size(reference, queries, k, settings.duplicates == "distinct")

    backends = {name: make_backend(name, settings) for name in set(map(settings.backend_of, STAGES))}
    runs = {stage: StageRun(threads=threads or cores()) for stage in STAGES}
    for name, backend in backends.items():
        stages = tuple(stage for stage in STAGES if settings.backend_of(stage) == name)
        work = Workload(len(reference), values.shape[1], k, stages, len(queries) if baseline else None)
        backend.check([work], runs[stages[0]])
    first, second, third = ((backends[settings.backend_of(stage)], runs[stage]) for stage in STAGES)

    found = neighborhood(reference, queries, k, *first)
    known = baseline.neighborhoods if baseline else found
    densities = density(reference, queries, found, known, k, settings.duplicates, *second)
    theirs = baseline.densities if baseline else densities
    factors = factor(reference, queries, found, densities, theirs, k, settings.score_threshold, *third)
    return Scores(queries, place, found, densities, factors), {stage: runs[stage].usage for stage in STAGES}
