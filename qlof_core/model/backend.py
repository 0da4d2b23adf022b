"""What a stage asks of a backend, and what it gets back.

The stages settle copies, piles and intervals. A backend does only the numerical work: find the nearest
rows, and take two kinds of mean. A search measures between the embedded rows that it is given, and the
stage maps its distances to the metric's own units, in which the means are taken.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from qlof_core.base.arrays import Floats, Indices, Ints, Keys, Mask
from qlof_core.base.machine import cores
from qlof_core.model.files import Files
from qlof_core.model.tables import Candidates, Neighborhoods, Points
from qlof_core.model.usage import Usage
from qlof_core.settings import Settings, Stage

# How the query rows stand to the reference rows. In a `scan` they are the same rows. In a `sample` the
# reference was drawn from the queries. In both, a row is not its own neighbor. `new` rows are other rows,
# even where they equal a reference row.
Relation = Literal["scan", "sample", "new"]


@dataclass(frozen=True)
class Workload:
    """The size of the stages that a backend is about to compute. Rows are distinct rows."""

    rows: int
    columns: int
    k: int
    stages: tuple[Stage, ...]
    # Rows scored against those `rows`; None when they are scored themselves.
    new_rows: int | None = None


@dataclass
class StageRun:
    """One computation of a stage or shard: where to report, and what it has spent so far."""

    usage: Usage = field(default_factory=Usage)
    threads: int = field(default_factory=cores)
    # Called with the share of the work that is done, from 0 to 1.
    progress: Callable[[float], None] = lambda share: None
    # Called with a sentence on a step worth seeing as it happens, such as a device job's submission.
    announce: Callable[[str], None] = lambda message: None
    # Called while device jobs are sent and awaited. It raises when the run has been cancelled.
    checkpoint: Callable[[], None] = lambda: None
    # The store's files, for the job journal; None without a store.
    files: Files | None = None
    # Names this computation: the same after a crash or a lost artifact, another one for --rerun.
    attempt: str = ""
    # Names the whole scan, for its budget: the same after a crash, another one for --rerun.
    scan: str = ""
    # A vendor's credentials from a Prefect block. Never log or store them.
    credentials: Mapping[str, str] | None = field(default=None, repr=False)
    # While a scan is checked: what each backend's work would cost on a device. They share one budget.
    bills: list[Any] = field(default_factory=list)


@dataclass(frozen=True)
class SearchProblem:
    """For each query, find the nearest reference rows that weigh at least `need` together, with ties.

    Reference row `twin[i]` is identical to query i and must be left out (-1: there is none).
    `need` is at least 1, except 0 when the reference holds no other row.
    """

    reference: Points
    queries: Points
    twin: Indices
    need: Ints
    k: int
    relation: Relation = "scan"

    @property
    def is_scan(self) -> bool:
        """Whether the queries are the reference rows themselves."""
        return self.relation == "scan"


@dataclass(frozen=True)
class NeighborLists:
    """The answer for a range of queries: offsets from 0, and positive distances, nearest first."""

    offsets: Ints
    neighbors: Indices
    distances: Floats
    # The distance at which the weights reach `need`; 0 for an empty list.
    radius: Floats
    # Set by every quantum backend.
    candidates: Candidates | None = None


@dataclass(frozen=True)
class ReachProblem:
    """For each wanted row, the mean over its entries of max(distance, the neighbor's k-distance)."""

    neighborhoods: Neighborhoods
    weights: Ints
    reference_k_distance: Floats
    wanted: Mask
    queries: Points

    @property
    def keys(self) -> Keys:
        """Each query's source of randomness, of shape (queries,)."""
        return self.queries.keys


@dataclass(frozen=True)
class RatioProblem:
    """For each wanted row, the mean over its entries of the neighbor's lrd divided by its own.

    Every density that a wanted row touches is finite and positive; others may be infinite.
    """

    neighborhoods: Neighborhoods
    weights: Ints
    lrd: Floats
    reference_lrd: Floats
    wanted: Mask
    queries: Points
    # Where step 3.4 searches; None when rows are flagged by rank.
    threshold: float | None

    @property
    def keys(self) -> Keys:
        """Each query's source of randomness, of shape (queries,)."""
        return self.queries.keys


@dataclass(frozen=True)
class Means:
    """One positive mean per row (anything for a row not wanted), with bounds on this measurement alone."""

    value: Floats
    low: Floats | None = None
    high: Floats | None = None


class Backend(ABC):
    """One instance serves all of a scan's stages and shards in a process, from several threads."""

    # Whether `search` may be called for part of the queries, with the same answer for each.
    shardable = False
    # Whether `mean_ratio` also runs the search of step 3.4, so that the threshold joins its cache key.
    searches_threshold = False

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings

    @abstractmethod
    def identity(self, stage: Stage) -> dict[str, Any]:
        """The settings that change this stage's output, and a version of the method, for the cache key."""

    def earlier_identities(self, stage: Stage) -> list[dict[str, Any]]:
        """What `identity` gave in earlier releases. A stage stored under one of them is still served."""
        return []

    @abstractmethod
    def describe(self) -> str:
        """One honest phrase on what computes, for the summary and the report."""

    @abstractmethod
    def check(self, workloads: list[Workload], run: StageRun) -> None:
        """Raise InputError at once when all this work together is beyond reach or over budget."""

    def shard_count(self, workload: Workload) -> int:
        """How many shards to use by default: few, each some seconds of work or more."""
        return 1

    @abstractmethod
    def search(self, problem: SearchProblem, rows: range, run: StageRun) -> NeighborLists:
        """The paper's step 1 for the queries in `rows`: one list of neighbors for each."""

    def review(self, usage: Usage) -> None:  # noqa: B027 (optional)
        """Add warnings that need the neighborhood stage's tallies over all shards."""

    @abstractmethod
    def mean_reach(self, problem: ReachProblem, run: StageRun) -> Means:
        """The paper's step 2: one mean reachability distance for each query."""

    @abstractmethod
    def mean_ratio(self, problem: RatioProblem, run: StageRun) -> Means:
        """The paper's step 3: one mean ratio of densities for each query."""
