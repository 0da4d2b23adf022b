"""Which earlier rows still count: the trailing window, by time or by number."""

from dataclasses import dataclass

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.monitor.rows import Rows, Standing
from qlof_core.settings.monitor import DAY, seconds_of

_DEFAULT_SECONDS = 30 * DAY
_DEFAULT_ROWS = 1000
# A window of time with more rows in a group keeps a random choice of them. A scan samples it in any case.
_MOST_ROWS = 200_000
_LEAST_LOOK_BACK = 7 * DAY
_LONGEST_LEAP = 14 * DAY
# So many rows must have reached a time before the window moves there, since one may have a wrong date.
_WITNESSES = 5


@dataclass(frozen=True)
class Window:
    """A group keeps its rows of the last `seconds`, and in any case its newest `rows`."""

    seconds: float | None
    rows: int

    @classmethod
    def of(cls, setting: str | None, fewest: int) -> "Window":
        """`fewest` rows make a baseline. A rare group keeps twice that, however old they are."""
        if setting is None:
            return cls(_DEFAULT_SECONDS, max(_DEFAULT_ROWS, 2 * fewest))
        seconds = seconds_of(setting)
        return cls(seconds, 2 * fewest if seconds else int(setting))

    def keeps(self, rows: Rows, group: Ints, newest: float) -> Mask:
        """Findings stay for good. Other standings have a window each, so they push no normal row out."""
        times, kind = rows.facts["time"], len(Standing) * group + rows.facts["standing"]
        keeps = (_followers(kind, times) < self.rows) | rows.stand(Standing.FLAGGED, Standing.DISMISSED)
        if self.seconds:
            recent = np.flatnonzero(times >= newest - self.seconds)
            if len(recent) > _MOST_ROWS:
                recent = recent[_followers(kind[recent], rows.facts["mark"][recent]) < _MOST_ROWS]
            keeps[recent] = True
        return keeps

    def horizon(self, times: Floats, newest: float, now: float) -> float:
        """How far back to look for late rows in a database. `times` are those of the window's rows."""
        end = min(newest, now)
        start = end - self.seconds if self.seconds else np.sort(times)[-self.rows :].min(initial=end)
        return float(min(start, end - _LEAST_LOOK_BACK))


def placed_in_time(times: Floats, newest: float | None, now: float) -> tuple[Floats, float]:
    """A delivery's times, and where the window ends after it. A row with no credible time goes there."""
    known = times[np.isfinite(times)]
    if len(known):
        # Rows may lie in the future, as forecasts do. A leap far beyond it and the rest is a wrong clock.
        limit = max(now, float(np.median(known)) if newest is None else newest) + _LONGEST_LEAP
        times, known = np.where(times > limit, np.nan, times), known[known <= limit]
    if len(known):
        reached = float(np.sort(known)[-min(_WITNESSES, (len(known) + 1) // 2)])
        newest = reached if newest is None else max(newest, reached)
    newest = now if newest is None else newest
    return np.where(np.isfinite(times), times, newest), newest


def _followers(kind: Ints, values: np.ndarray) -> Ints:
    """For each row, how many of its kind have a higher value, or the same one and a later place."""
    order = np.lexsort((values, kind))
    counts = np.empty(len(kind), dtype=np.int64)
    counts[order] = np.searchsorted(kind[order], kind[order], "right") - 1 - np.arange(len(kind))
    return counts
