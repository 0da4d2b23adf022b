"""The marks of all rows that a monitor has read, in a few sorted files."""

import numpy as np

from qlof_core.base.arrays import Mask
from qlof_core.monitor.history import History
from qlof_core.monitor.marks import Marks, is_among
from qlof_core.monitor.records import SeenFile

# Larger files are merged no further, so that the old ones of a database can be dropped whole.
_MOST_MERGED = 1 << 21


class Seen:
    def __init__(self, history: History) -> None:
        self._history = history
        self._parts = [(part, np.frombuffer(history.read(part.name), "<u8")) for part in history.state.seen]
        self._added: list[Marks] = []
        self._read: list[Marks] = []

    def add(self, marks: Marks) -> Mask:
        """Note these marks, and say which of them earlier runs had not."""
        is_new = self.lacks(marks)
        self._read.append(marks)
        self._added.append(marks[is_new])
        return is_new

    def was_read(self, marks: Marks) -> Mask:
        """Which of these few marks this run has met."""
        found, order = np.zeros(len(marks), dtype=bool), np.sort(marks)
        for read in self._read if len(marks) else ():
            found |= np.isin(marks, read[is_among(read, order)])
        return found

    def save(self, latest: float, forget_before: float | None) -> list[SeenFile]:
        """Files of like size merge, so a mark is rewritten rarely. A mark that was just read always stays."""
        added, count = self._added, len(self._parts)
        if forget_before is not None:
            self._parts = [each for each in self._parts if each[0].latest >= forget_before]
        if len(self._parts) < count:
            added = [marks[self.lacks(marks)] for marks in self._read]
        marks, parts = np.sort(np.concatenate([np.empty(0, np.uint64), *added])), list(self._parts)
        while parts and parts[-1][0].count <= 2 * len(marks) <= _MOST_MERGED:
            marks = np.sort(np.concatenate([parts.pop()[1], marks]))
        files = [part for part, _ in parts]
        if len(marks):
            name = self._history.write("marks", marks.astype("<u8").tobytes())
            files.append(SeenFile(name=name, count=len(marks), latest=latest))
        return files

    def lacks(self, marks: Marks) -> Mask:
        # Searching in order keeps the large arrays in the processor's cache.
        rows = np.argsort(marks)
        for _, ordered in self._parts:
            rows = rows[~is_among(marks[rows], ordered)]
        lacks = np.zeros(len(marks), dtype=bool)
        lacks[rows] = True
        return lacks
