"""Which comparisons a score needs, and how their tables become that score.

LOF takes one comparison. A range of k takes one search, and the later stages once for each k. The blend
adds a survey, which is a small sample of the reference rows, and compares every row with it.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from qlof_core.analysis import blend
from qlof_core.analysis.rating import SURVEY, Columns, Rating, View, higher, lof_columns
from qlof_core.model.tables import Factors, Points
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.work import Comparison, Finished
from qlof_core.settings import STAGES, Settings, Stage
from qlof_core.stages.standard_error import standard_error


class Plan:
    """The comparisons that score some points among themselves, or against the plan of a `baseline`.

    With `holds_baseline`, the baseline's rows were drawn from these, and none is its own neighbor.
    `stages` are the ones to run, from the first on.
    """

    def __init__(
        self,
        points: Points,
        settings: Settings,
        source: str = "",
        baseline: "Plan | None" = None,
        *,
        holds_baseline: bool = False,
        stages: tuple[Stage, ...] = STAGES,
    ) -> None:
        self.settings, self.baseline = settings, baseline
        self.calibration: blend.Calibration | None = None

        def compare(k: int, known: Comparison | None, own_stages: tuple[Stage, ...]) -> Comparison:
            with_k = settings if k == settings.k else settings.model_copy(update={"k": k})
            wanted = tuple(stage for stage in own_stages if stage in stages)
            return Comparison(points, with_k, source, known, wanted, holds_baseline)

        largest, theirs = settings.k_max or settings.k, baseline.by_k if baseline else {}
        widest = compare(largest, theirs.get(largest), STAGES)
        self.by_k: dict[int, Comparison] = {largest: widest}
        for k in range(settings.k, largest):
            self.by_k[k] = replace(compare(k, theirs.get(k), STAGES[1:]), wider=widest)
        self.comparisons = list(self.by_k.values())

        # The survey's rows among themselves, and these points against them.
        self.survey: Comparison | None = baseline.survey if baseline else None
        self.survey_lines: np.ndarray | None = baseline.survey_lines if baseline else None
        self.wide: Comparison | None = None
        if settings.score == "blend" and not baseline:
            drawn = blend.draw_survey(points, settings.k, settings.seed)
            if drawn is not None:
                self.survey = replace(compare(drawn.k, None, STAGES[:2]), points=drawn.points)
                self.survey_lines = drawn.rows
                self.comparisons.append(self.survey)
        if self.survey:
            wide = compare(self.survey.settings.k, self.survey, STAGES[:2])
            self.wide = replace(wide, holds_baseline=holds_baseline or not baseline)
            self.comparisons.append(self.wide)

    def rate(self, runner: StageRunner, finished: Finished) -> Rating:
        """Each point's score, once all stages of this plan and of its baseline are finished."""
        settings = self.settings

        def view_of(k: int) -> View:
            comparison = self.wide if self.wide and k == SURVEY else self.by_k[k]
            known = comparison.baseline or comparison
            ours = runner.table(comparison, "neighborhood", finished)
            theirs = ours if known is comparison else runner.table(known, "neighborhood", finished)
            lines = self.survey_lines if k == SURVEY else None
            return View(ours, known.points, theirs, comparison.settings.k, lines)

        columns = self._lof_columns(runner, finished)
        if settings.k_max:
            columns["k"] = columns["view"]
        if settings.score == "blend":
            columns |= self._blend_columns(columns, runner, finished)
        else:
            columns |= {
                name.replace("lof", "score"): columns[name] for name in ("lof", "lof_low", "lof_high")
            }
        if all(settings.backend_of(stage) == "exact" for stage in STAGES):
            columns = {
                name: values for name, values in columns.items() if not name.endswith(("_low", "_high"))
            }
        in_pile = runner.table(self.by_k[settings.k], "density", finished).in_pile
        return Rating(columns, view_of, in_pile, settings.k)

    def _lof_columns(self, runner: StageRunner, finished: Finished) -> Columns:
        kinds = {self.settings.kind_of(self.settings.backend_of(stage)) for stage in STAGES}

        def at(k: int) -> Columns:
            own, known = self.by_k[k], self.by_k[k].baseline
            neighborhoods, densities, factors = (runner.table(own, stage, finished) for stage in STAGES)
            columns = lof_columns(neighborhoods, densities, factors, k)
            if kinds - {"exact"} == {"shallow"}:
                ours = theirs = neighborhoods, densities
                if known:
                    theirs = (
                        runner.table(known, "neighborhood", finished),
                        runner.table(known, "density", finished),
                    )
                columns["lof_standard_error"] = standard_error(ours, factors, theirs, own.reference, k)
            return columns

        return reduce(higher, map(at, sorted(self.by_k)))

    def _blend_columns(self, lof: Columns, runner: StageRunner, finished: Finished) -> Columns:
        parts, reference = self._parts(lof, runner, finished), self.baseline or self
        if reference.calibration is None:
            own = parts
            if self.baseline:
                own = reference._parts(reference._lof_columns(runner, finished), runner, finished)
            reference.calibration = blend.calibrate(own, reference.comparisons[0].points)
        blended = blend.blend(parts, reference.calibration)
        by_density = np.where(blended.by_survey & (self.wide is not None), SURVEY, self.settings.k)
        return {
            "score": blended.score,
            "score_low": blended.score if blended.low is None else blended.low,
            "score_high": blended.score if blended.high is None else blended.high,
            "is_far": blended.is_far,
            "view": np.where(blended.is_far, by_density, lof["view"]),
        }

    def _parts(self, lof: Columns, runner: StageRunner, finished: Finished) -> blend.Parts:
        near = self.by_k[self.settings.k]
        bounds = () if lof["lof_low"] is lof["lof"] else (lof["lof_low"], lof["lof_high"])
        densities = (runner.table(each, "density", finished) for each in (near, self.wide or near))
        return blend.Parts(Factors(lof["lof"], *bounds), *densities)
