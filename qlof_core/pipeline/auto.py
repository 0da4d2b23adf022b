"""`auto`: choose the settings that were not given, as the input becomes known. The label is never read."""

from collections.abc import Sequence
from typing import Any

from qlof_core.analysis import blend
from qlof_core.base.advice import Message, advice
from qlof_core.base.wording import counted
from qlof_core.features.auto import Decision, choose_for_table
from qlof_core.features.table import Drawn
from qlof_core.metrics.registry import METRICS
from qlof_core.settings import Settings
from qlof_core.sources.datasets import is_dataset
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.listing import is_batch

_FEWEST_IN_GROUP = 5


def is_one_scan(locations: Sequence[str], settings: Settings) -> bool:
    """Whether these inputs make one table, and not a batch of files that are scanned one by one."""
    chooser = Chooser(settings)
    chooser.see_locations(locations)
    return chooser.settings.one_table or not is_batch(locations)


class Chooser:
    """`settings` are the user's, with every choice so far. Without `auto` there are none."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._given = settings, frozenset(settings.model_fields_set)
        self.decisions: list[Decision] = []
        self.choose(
            "score",
            "blend",
            advice("Ranks rows by the blend of LOF and isolation. {score=lof} changes that."),
        )
        self.choose("backend", "exact", advice("Computes classically. {backend} changes that."))
        if settings.auto and METRICS[settings.metric].takes_scale and settings.metric != "cosine":
            why = advice(
                "Scales each column to its usual span, so that all weigh alike. {scale} changes that."
            )
            self.choose("scale", "span", why)

    @property
    def fewest_in_group(self) -> int:
        """The rows that a group needs. Among a handful of rows, none stands out whatever k is."""
        fewest = _FEWEST_IN_GROUP if self.is_open("k") else self.settings.k + 1
        return max(fewest, (self.settings.k_max or 0) + 1)

    def is_open(self, setting: str) -> bool:
        return self.settings.auto and setting not in self._given

    def choose(self, setting: str, value: Any, reason: Message) -> None:
        if self.is_open(setting):
            self._take(Decision(setting, value, reason))

    def see_locations(self, locations: Sequence[str] | None) -> None:
        if locations and self.is_open("one_table") and not self.settings.one_table and is_dataset(locations):
            why = advice("Reads the parts of the dataset as one table, as {one_table} does.", one_table=True)
            self.choose("one_table", True, why + " To scan a part alone, give its path.")

    def see_length(self, rows: int, columns: int) -> None:
        """`rows` are those of the reference table, or of its largest group."""
        if size := blend.choose_sample(rows, columns):
            each = " of each group" if self.settings.group_by else ""
            cause = (
                f"Compares every row with a random sample of {size:,} rows{each}, since the table is long. "
            )
            self.choose(
                "sample", size, cause + advice("{sample} changes that: at the table's length, it uses all.")
            )

    def see_cells(
        self, contents: Contents, name: str, keep_out: Sequence[str], drawn: Drawn | None = None
    ) -> None:
        if self.settings.auto:
            about: dict[str, Any] = {"name": name, "keep_out": keep_out, "drawn": drawn}
            for decision in choose_for_table(contents, self.settings, self._given, **about):
                self._take(decision)

    def see_sizes(self, sizes: Sequence[int]) -> None:
        """`sizes` are the rows of the reference table, or of each of its groups."""
        if not self.is_open("k") or not sizes:
            return
        usual, k, least = Settings.model_fields["k"].default, self.k_for(max(sizes)), self.k_for(min(sizes))
        if least < usual:
            count = f"{least} to " * (least < k) + counted(k, "neighbor")
            why = advice(f"Compares each row with {count}, since there are few rows. {{k}} changes that.")
            self.choose("k", k, why)

    def k_for(self, rows: int) -> int:
        """The k for a table or a group of so many rows."""
        if not self.is_open("k"):
            return self.settings.k
        return min(blend.choose_k(rows), self.settings.k_max or rows)

    def _take(self, decision: Decision) -> None:
        self.decisions.append(decision)
        self.settings = self.settings.model_copy(update={decision.setting: decision.value})
