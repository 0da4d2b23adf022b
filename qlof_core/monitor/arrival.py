"""What a run finds when it starts: the rows that it has kept, and those of the input that are new to it."""

import time

import numpy as np

from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.arrays import Floats, Mask
from qlof_core.base.progress import Warnings
from qlof_core.base.wording import printable, quoted
from qlof_core.features.columns import examine_column
from qlof_core.features.dates import read_times
from qlof_core.features.gaps import RowNames
from qlof_core.features.parsing import Parser
from qlof_core.features.totals import find_totals
from qlof_core.monitor.intake import Piece, read_pieces
from qlof_core.monitor.marks import identify
from qlof_core.monitor.records import Identity
from qlof_core.monitor.request import MonitorRequest
from qlof_core.monitor.rows import FACTS, Rows, Standing, stacked
from qlof_core.monitor.seen import Seen
from qlof_core.monitor.window import placed_in_time
from qlof_core.pipeline.streaming.long_table import rows_of
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.names import Names
from qlof_core.sources.refusal import Refusal, refusals_of

# Totals come with ledgers and spreadsheets, and looking for them takes parsing the rows that were seen too.
_MOST_ROWS_WITH_TOTALS = 100_000


class Arrival:
    """`rows` are the kept rows and then the fresh ones, which wait to be scored. Nothing is recorded yet."""

    def __init__(self, request: MonitorRequest) -> None:
        self.request, self.warn, self.now = request, Warnings(), time.time()
        self.history = request.history().load()
        self.state = state = self.history.state
        self.number = state.runs[-1].number + 1 if state.runs else 1
        self.seen, self._kept = Seen(self.history), self.history.rows()
        self.was_unreadable = state.unreadable
        # The columns of each file or table that was read.
        self.columns_of: dict[str, list[str]] = {}
        self._read_whole: set[str] = set()
        self._earlier_identity = state.identity

        fresh = stacked(
            [self._fresh_rows(piece) for piece in read_pieces(request, state, self._stands_alone)]
        )
        # A row that is given twice, in one file or in several, is one row.
        first = np.unique(fresh.facts["mark"], return_index=True)[1]
        fresh = fresh if len(first) == len(fresh) else fresh.take(np.sort(first))
        self._place_in_time(fresh)
        self.rows = stacked([self._kept, fresh])
        self.is_fresh: Mask = np.arange(len(self.rows)) >= len(self._kept)

        settings = request.settings
        self.id, self.time = self._column("id", settings.id), self._column("time", request.monitor.time)
        self.group_by = [name for typed in settings.group_by if (name := self._column("group_by", typed))]
        with refusals_of(request.shown_input):
            self.group_names, self.group = self.rows.groups(self.group_by)
        # The window may have been narrowed since the last run, or have moved on with these rows.
        self.is_baseline: Mask = self.rows.stand(Standing.NORMAL, Standing.DISMISSED)
        self.is_baseline &= request.window.keeps(self.rows, self.group, self._earlier_end or self.now)
        sizes = np.bincount(self.group[self.is_baseline], minlength=len(self.group_names))
        self.has_baseline: Mask = sizes[self.group] >= request.fewest

    def earlier_versions(self, rows: Mask) -> Mask:
        """The kept rows that some of these fresh ones have replaced in the input."""
        facts, files = self.rows.facts, self.rows.files
        was_reread = np.array([file in self._read_whole for file in files], dtype=bool)[facts["file"]]
        replaced = ~self.is_fresh & was_reread & np.isin(facts["key"], facts["key"][rows])
        # An id may stand for several rows, and then the earlier one is still there.
        replaced[replaced] = ~self.seen.was_read(facts["mark"][replaced])
        return replaced

    def _column(self, setting: str, typed: str | None) -> str | None:
        """A column that only the fresh rows lack fails a check. One that no row ever had is refused."""
        if typed is None or not len(self.rows):
            return None
        with refusals_of(self.request.shown_input):
            return Names(self.rows.cells.column_names).require(typed, Message(Mention(setting)))

    def _identity(self, piece: Piece) -> Identity:
        contents, settings = piece.contents, self.request.settings
        with refusals_of(piece.file):
            names = Names(contents.cells.column_names)
            id_column = names.find(settings.id) if settings.id else None
            # A data frame's index and an excluded stamp of the export may change while the row does not.
            ignored = {*map(names.find, settings.exclude), *contents.index_columns, id_column}
        return Identity(id=id_column, columns=sorted(set(contents.cells.column_names) - ignored))

    def _stands_alone(self, piece: Piece) -> bool:
        """Not if the earlier rows need new marks, or must show how many copies of a row came before."""
        identity = self._identity(piece)
        return identity == self._earlier_identity and bool(
            self.seen.lacks(identify(piece.contents.cells, identity)[1]).all()
        )

    def _fresh_rows(self, piece: Piece) -> Rows:
        (file, contents, first_row), identity, earlier = piece, self._identity(piece), self._earlier_identity
        self.columns_of[file], self.state.identity = contents.cells.column_names, identity
        if not first_row:
            self._read_whole.add(file)
        keys, marks = identify(contents.cells, identity)
        is_fresh = self.seen.add(marks)
        if earlier and identity != earlier and is_fresh.any():
            is_fresh &= ~self._known_otherwise(file, contents, identity, earlier)
        if is_fresh.any() and not first_row and len(marks) <= _MOST_ROWS_WITH_TOTALS:
            with refusals_of(file):
                is_fresh &= self._without_totals(contents, identity)
        lines = np.flatnonzero(is_fresh)
        facts = np.zeros(len(lines), FACTS)
        facts["key"], facts["mark"], facts["row"] = keys[lines], marks[lines], first_row + lines
        facts["run"], facts["finding"], facts["standing"] = self.number, -1, Standing.WAITING
        fresh = Rows(rows_of(contents, lines), facts, [file])
        if len(fresh):
            facts["time"] = self._times(file, fresh.contents)
            for message in contents.warnings:
                self.warn(f"In {printable(file)}: " + message)
        return fresh

    def _without_totals(self, contents: Contents, identity: Identity) -> Mask:
        """A row of totals shows as such only beside the rows that it sums up, which a scan would not get."""
        parser = Parser(contents, self.request.settings)
        parsed = {name: examine_column(parser, name)[0] for name in identity.columns}
        numbers = {name: each.numbers for name, each in parsed.items() if each and each.numbers}
        wanted, warnings = find_totals(numbers, RowNames(contents.cells, identity.id))
        for message in warnings if not wanted.all() else ():
            self.warn(message)
        return wanted

    def _known_otherwise(self, file: str, contents: Contents, identity: Identity, earlier: Identity) -> Mask:
        """A column that comes or goes changes every mark. The kept rows then show which rows are old."""
        kept, own = self._kept, {*identity.columns, identity.id} & {*earlier.columns, earlier.id}
        # The oldest kept rows may be from before a column came, which the input has filled in since.
        shared = [name for name in kept.cells.column_names if name in own and kept.cells[name][0].is_valid]
        common, is_normal = Identity(id=None, columns=shared), kept.stand(Standing.NORMAL)
        marks, known = identify(contents.cells, common)[1], identify(kept.cells, common)[1]
        is_old, in_window = np.isin(marks, known), np.isin(marks, known[is_normal])
        if not shared or 2 * is_old.sum() < min(len(kept), len(marks)):
            return np.zeros(len(marks), dtype=bool)
        if in_window.any():
            # Rows from before the window were not kept.
            times = self._times(file, contents)
            order = times if np.isfinite(times[in_window]).any() else np.arange(len(times), dtype=float)
            is_old |= order < np.nanmin(order[in_window])
        return is_old

    def _times(self, file: str, contents: Contents) -> Floats:
        """In UTC, which is also taken for times that name no zone. NaN where a row has none."""
        typed, unknown = self.request.monitor.time, np.full(len(contents.cells), np.nan)
        with refusals_of(file):
            if not typed or not (name := Names(contents.cells.column_names).find(typed)):
                return unknown
            order = self.request.settings.date_order or self.state.date_order
            times = read_times(contents.cells[name], name, order, utc=True)
            if times.doubt:
                raise Refusal(times.doubt)
        self.state.date_order = times.order or self.state.date_order
        return times.seconds if times.has_days else unknown

    def _place_in_time(self, fresh: Rows) -> None:
        state, times, column = self.state, fresh.facts["time"], self.request.monitor.time
        self._earlier_end, self.has_times = state.newest, bool(np.isfinite(times).any())
        self.is_all_late = bool(state.newest is not None and (times < state.newest).all())
        if not len(fresh):
            return
        if self.has_times:
            # A window that went by the clock so far starts anew from the rows' own times.
            earlier = None if state.horizon is None else state.newest
            fresh.facts["time"], state.newest = placed_in_time(times, earlier, self.now)
            return
        if column and state.horizon is None and Names(fresh.cells.column_names).find(column):
            self.warn(
                f"Column {quoted(column)} holds no dates, so the window goes by when rows were read. "
                + advice("To keep a number of rows instead, give it as {window}.")
            )
        if not column or state.horizon is None or state.newest is None:
            state.newest, state.horizon = self.now, None
        fresh.facts["time"] = state.newest
