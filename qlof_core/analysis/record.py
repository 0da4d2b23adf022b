"""The run record, which run.json holds, and a batch's summary. docs/run-record.md describes each field.

A later release may add fields, with defaults, so that the records of earlier ones still validate.
"""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer

from qlof_core.base.wording import json_number
from qlof_core.store.formats import FORMAT_VERSION

# A number that can be infinite. JSON has no infinity, so there it is the text "inf".
Number = Annotated[float, PlainSerializer(json_number, when_used="json")]


class _Record(BaseModel):
    # Building the validators takes longer than a small scan, and many runs use few of them.
    model_config = ConfigDict(defer_build=True)

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class InputFacts(_Record):
    name: str
    digest: str
    rows: int
    scored_rows: int
    # None for a table that streamed past a sample.
    distinct_rows: int | None
    features: list[str]
    # Why each other column is no feature.
    left_out: dict[str, str]
    id: str | None
    label: str | None


class SampleFacts(_Record):
    rows: int
    distinct_rows: int
    drawn_from: int
    # The pieces in which the input streamed past the sample, and how many of them were stored already.
    chunks: int
    chunks_cached: int


class Cost(_Record):
    seconds: float = 0.0
    circuits: int = 0
    shots: int = 0
    oracle_queries: int = 0
    distance_estimations: int = 0


class StageFacts(Cost):
    """Its own costs are what this run spent. `original_cost` is the whole stage's, whenever it ran."""

    backend: str
    computed_by: str
    cached: bool
    queries_by_oracle: dict[str, int] = {}
    classical_steps: list[str] = []
    counts: dict[str, int] = {}
    details: dict[str, Any] = {}
    original_cost: Cost = Field(default_factory=Cost)
    key: str = ""
    digest: str = ""
    shards: int = 1
    shards_reused: int = 0
    # Groups, a range of k and the blend run a stage several times. The key and details are the first's.
    comparisons: int = 1
    comparisons_cached: int = Field(default_factory=lambda stage: int(stage["cached"]))


class Reason(_Record):
    column: str
    share: float
    # Text for a cell that is no number, such as a category or a date.
    value: float | str
    typical: float | str


class Neighbor(_Record):
    row: int
    id: str | None


class WorstRow(_Record):
    rank: int
    row: int
    id: str | None
    lof: Number
    lof_low: Number | None
    lof_high: Number | None
    # What ranks and flags the row. Records from before there was a choice have only `lof`.
    score: Number = Field(default_factory=lambda row: row["lof"])
    score_low: Number | None = Field(default_factory=lambda row: row["lof_low"])
    score_high: Number | None = Field(default_factory=lambda row: row["lof_high"])
    is_anomaly: bool
    undecided: bool | None
    reasons: list[Reason]
    nearest: list[Neighbor]
    group: str | None = None
    # Under a range of k, the one that gave `lof`.
    k: int | None = None
    # Under the blend, whether the row is odd among its neighbors or far from everything.
    anomaly_type: str | None = None
    # The columns in which qlof filled a gap of this row.
    filled_in: list[str] = []


class GroupFacts(_Record):
    name: str
    rows: int
    k: int | None = None
    anomalies: int | None = None
    highest_score: Number | None = None
    # Why the group was not scored, if it was not.
    skipped: str | None = None


class Choice(_Record):
    """A setting that `auto` chose."""

    setting: str
    value: Any
    reason: str


class CutFacts(_Record):
    rule: Literal["threshold", "top", "contamination"]
    # What the rule was given: a score, a number of rows or a share of rows.
    value: int | float
    # The least score that is flagged; None when a rule by rank flags nothing.
    score: Number | None
    # How many rows a rule by rank asks for.
    asked: int | None


class LabelMetrics(_Record):
    """A metric that the labelled rows do not define is None."""

    roc_auc: float | None
    average_precision: float | None = None
    precision: float | None
    recall: float | None
    labelled_rows: int
    labelled_outliers: int


class Agreement(_Record):
    """How a scan compares with exact scores. `flags_agree` and the coverage are shares of the rows."""

    rank_correlation: float | None
    max_abs_error: Number
    median_abs_error: Number
    interval_coverage: float | None
    median_interval_width: Number | None
    flags_agree: float


class Result(_Record):
    anomalies: int
    cut: CutFacts
    undecided: int | None
    metrics: LabelMetrics | None
    worst: list[WorstRow]
    groups: list[GroupFacts] | None = None


class _Run(_Record):
    format_version: int = FORMAT_VERSION
    command: str
    finished: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    settings: dict[str, Any]


class RunRecord(_Run):
    seconds: float
    choices: list[Choice] = []
    input: InputFacts
    baseline: InputFacts | None = None
    sample: SampleFacts | None = None
    fingerprint: str | None = None
    versions: dict[str, str]
    warnings: list[str]
    stages: dict[str, StageFacts]
    baseline_stages: dict[str, StageFacts] | None = None
    check: Agreement | None = None
    # None when the run ended before the factor stage.
    result: Result | None = None
    # The SHA-256 of each other file in the result folder.
    files: dict[str, str] = {}

    @property
    def found(self) -> Result:
        """The result of a run that is known to have one."""
        assert self.result is not None
        return self.result

    @property
    def anomalies(self) -> int:
        return self.result.anomalies if self.result else 0


class BatchFile(_Record):
    input: str
    out: str | None
    status: Literal["scanned", "unchanged", "failed"]
    rows: int | None = None
    anomalies: int | None = None
    warnings: list[str] = []
    error: str | None = None


class BatchSummary(_Run):
    inputs: list[str]
    warnings: list[str] = []
    scanned: int
    unchanged: int
    failed: int
    anomalies: int
    files: list[BatchFile]
