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

    k: int = option(20, "neighbors per row, not counting the row itself", *STAGES, ge=1)
    threshold: float | None = option(
        None,
        "flag rows with at least this score (default: 1.5)",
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
    def _one_cut(self) -> Self:
        if sum(rule is not None for rule in (self.threshold, self.top, self.contamination)) > 1:
            raise InputError(advice("Give only one of {threshold}, {top} and {contamination}."))
        return self

    @property
    def score_threshold(self) -> float | None:
        """The score at which rows are flagged, or None when they are flagged by rank."""
        if self.top is not None or self.contamination is not None:
            return None
        return DEFAULT_THRESHOLD if self.threshold is None else self.threshold
