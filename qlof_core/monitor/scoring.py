"""Check a delivery, and plan the scans that score it. They are ordinary scans, of tables in memory."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Ints, Mask
from qlof_core.base.errors import InputError
from qlof_core.base.progress import Warnings
from qlof_core.base.wording import all_quoted, counted
from qlof_core.monitor.arrival import Arrival
from qlof_core.monitor.column_checks import FEWEST_SPOILED, ColumnChecks, Faults
from qlof_core.monitor.rows import Standing
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.datasets import load_reference
from qlof_core.pipeline.scan import NoGroupError, Scan, ScanRequest, prepare, read_whole
from qlof_core.pipeline.stores import MemoryStore
from qlof_core.pipeline.streaming.sampled_scan import read_sampled
from qlof_core.settings import Settings
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.inputs import Source
from qlof_core.sources.memory import table_digest
from qlof_core.sources.names import Names

_WINDOW = "the window"


class _NewRowWarnings(Warnings):
    """What there was to say of the window's rows was said when they came."""

    def __call__(self, message: str) -> None:
        if not message.startswith(("Baseline: ", "The new rows are the baseline")):
            super().__call__(message)


@dataclass(frozen=True)
class Pass:
    """One scan, and the lines in `Arrival.rows` of its input and of its baseline."""

    scan: Scan
    rows: Ints
    baseline: Ints


class Scoring:
    """Rows with a baseline are scored against it, those of a broken delivery by their sound columns alone.

    The rest, as on a first run or in a new group, are scored among themselves once there are enough.
    """

    def __init__(self, arrival: Arrival) -> None:
        self.arrival, self.passes = arrival, list[Pass]()
        self.faults = faults = self._check()
        rows, group = arrival.rows, arrival.group
        is_due = rows.stand(Standing.WAITING) & np.isin(group, group[arrival.is_fresh])
        is_sound, is_young = is_due & ~faults.held, ~arrival.has_baseline
        named = set(map(Names(rows.cells.column_names).find, arrival.request.settings.columns))
        if running := [name for name in faults.running if name not in named]:
            arrival.warn(
                f"Left out {all_quoted(running)}, whose values move on from one delivery to the next. "
                + advice("To use a column all the same, name it in {columns}.")
            )
        try:
            self._against_window(is_sound & ~is_young, running)
        except InputError as error:
            # A handful of rows may all have a gap by chance. They wait for the next delivery.
            if (is_sound & ~is_young).sum() >= FEWEST_SPOILED or arrival.request.settings.missing == "error":
                raise
            arrival.warn("Not scored yet: " + error.message)
        try:
            self._against_window(faults.held & ~is_young, [*running, *faults.columns])
        except InputError:
            arrival.warn("The rows of the broken delivery have no sound column left, and are not scored.")
        self._among_themselves(is_young & (is_sound | arrival.is_baseline), is_sound)

    def request_for(
        self, rows: Ints, baseline: Ints, settings: Settings, without: Collection[str] = ()
    ) -> ScanRequest:
        arrival = self.arrival
        name = arrival.request.shown_input if not arrival.state.rows else "the delivery"
        return ScanRequest(
            self._table(name, rows, without),
            None,
            settings.model_copy(update={"out_table": None, "fail_on_anomaly": False}),
            self._table(_WINDOW, baseline, without) if len(baseline) else None,
            keep_out=(arrival.time,) if arrival.time else (),
            # A column may be constant in a window by chance, and a new row may then depart from it.
            keep_constants=True,
        )

    def _check(self) -> Faults:
        arrival = self.arrival
        if not arrival.is_fresh.any() or not arrival.has_baseline.any():
            return Faults(np.zeros(len(arrival.rows), dtype=bool))
        chooser, keep_out = Chooser(arrival.request.settings), list(filter(None, [arrival.time]))
        contents = self._contents(np.flatnonzero(arrival.is_baseline), ())
        return ColumnChecks(arrival, load_reference(contents, _WINDOW, chooser, True, keep_out, True)).run()

    def _against_window(self, rows: Mask, without: list[str]) -> None:
        arrival = self.arrival
        if not rows.any():
            return
        roles = (arrival.id, *arrival.group_by)
        # The whole window settles the columns, whichever groups have new rows tonight.
        self._add(rows, arrival.is_baseline, [name for name in without if name not in roles])

    def _among_themselves(self, rows: Mask, is_due: Mask) -> None:
        arrival, chooser = self.arrival, Chooser(self.arrival.request.settings)
        sizes = np.bincount(arrival.group[rows], minlength=len(arrival.group_names))
        due = np.unique(arrival.group[rows & is_due])
        ready = [group for group in due if sizes[group] >= chooser.fewest_in_group]
        if ready:
            self._add(rows & np.isin(arrival.group, ready), np.zeros_like(rows), [])
        if waiting := [arrival.group_names[group] for group in np.setdiff1d(due, ready).astype(int)]:
            count = int((rows & is_due & ~np.isin(arrival.group, ready)).sum())
            whose = f" of {all_quoted(waiting)}" if arrival.group_by else ""
            arrival.warn(
                f"{counted(count, 'row')}{whose} will be scored once there are more to compare with."
            )

    def _add(self, is_scored: Mask, is_baseline: Mask, without: list[str]) -> None:
        request, rows, baseline = self.arrival.request, np.flatnonzero(is_scored), np.flatnonzero(is_baseline)
        asked = self.request_for(rows, baseline, _without(request.settings, without), without)
        chooser, runner = prepare(asked, None if request.stores_stages else MemoryStore())
        runner.warn, may_sample = _NewRowWarnings(), chooser.settings.sample or chooser.is_open("sample")
        try:
            scan = read_sampled(asked, chooser, runner) if may_sample else read_whole(asked, chooser, runner)
        except NoGroupError as error:
            self.arrival.warn(error.message)
        else:
            self.passes.append(Pass(scan, rows, baseline))

    def _table(self, name: str, rows: Ints, without: Collection[str]) -> tuple[Source, Contents]:
        contents = self._contents(rows, without)
        digest = table_digest(contents.cells)
        return Source(name, digest, digest), contents

    def _contents(self, rows: Ints, without: Collection[str]) -> Contents:
        own = self.arrival.rows.take(rows)
        own = own.under([name for name in own.cells.column_names if name not in without])
        return replace(own.contents, decimal=self.arrival.request.settings.decimal)


def _without(settings: Settings, columns: list[str]) -> Settings:
    """The settings for a table that lacks these columns."""
    gone, changes = Names(columns), dict[str, object]()
    for setting in ("columns", "categories", "dates"):
        named = getattr(settings, setting)
        if len(left := tuple(name for name in named if not gone.find(name))) < len(named):
            changes[setting] = left
    if settings.label and gone.find(settings.label):
        changes["label"] = None
    if changes.get("columns") == ():
        raise InputError(advice("None of {columns} is left."))
    return settings.model_copy(update=changes)
