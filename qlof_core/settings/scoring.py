"""The settings that decide what a score is, and which rows are flagged."""

from typing import Literal, Self

from pydantic import ConfigDict, model_validator

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.settings.option import STAGES, Options, option

Duplicates = Literal["cap", "infinite", "distinct"]
DEFAULT_THRESHOLD = 1.5


class ScoringOptions(Options):
    model_config = ConfigDict(title="scoring and flagging")

    auto: bool = option(
        False, "choose every setting that is not given, to find anomalies, and say what was chosen", "results"
    )
    score: Literal["lof", "blend"] = option(
        "lof", "what ranks and flags rows: LOF, or its blend with two measures of isolation", "results"
    )
    k: int = option(20, "neighbors per row, not counting the row itself", *STAGES, ge=1)
    k_max: int | None = option(None, "take each row's highest LOF over every k up to this", "results", ge=1)
    sample: int | None = option(
        None, "run the stages on this many random rows, and stream all rows past them", "results", ge=2
    )
    threshold: float | None = option(
        None,
        "flag rows with at least this score (default: 1.5 for LOF; the blend has its own)",
        "results",
        metavar="SCORE",
        gt=0,
        allow_inf_nan=False,
    )
    top: int | None = option(None, "flag this many of the worst rows instead", "results", ge=1)
    contamination: float | None = option(
        None, "flag this share of rows instead", "results", metavar="SHARE", gt=0, le=0.5
    )
    duplicates: Duplicates = option(
        "cap", "how to score a row that has k or more copies", "features", "density"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(rule is not None for rule in (self.threshold, self.top, self.contamination)) > 1:
            raise InputError(advice("Give only one of {threshold}, {top} and {contamination}."))
        if self.k_max and self.k_max < self.k and not (self.auto and "k" not in self.model_fields_set):
            raise InputError(
                advice("The range of k runs from {k} up to {k_max}. ", k=self.k, k_max=self.k_max)
                + advice("Give a smaller {k} or a larger {k_max}.")
            )
        return self

    @property
    def score_threshold(self) -> float | None:
        """The LOF at which rows are flagged, or None when they are flagged by rank or by the blend."""
        if self.top is not None or self.contamination is not None or self.score != "lof":
            return None
        return DEFAULT_THRESHOLD if self.threshold is None else self.threshold
