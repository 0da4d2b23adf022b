"""The hours of the week in which a Braket device runs tasks."""

from datetime import UTC, datetime, time, timedelta

_WEEK = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DAYS = {"Everyday": _WEEK, "Weekdays": _WEEK[:5], "Weekend": _WEEK[5:], "Weekends": _WEEK[5:]}


def next_opening(windows: list[dict[str, str]], now: datetime) -> datetime | None:
    """When the next window begins. None inside a window, and for a device that lists none."""
    starts = []
    # Yesterday's window may run past midnight.
    for day in (now.date() + timedelta(days) for days in range(-1, 8)):
        for window in windows:
            if _WEEK[day.weekday()] not in _DAYS.get(window["executionDay"], (window["executionDay"],)):
                continue
            start, end = (
                datetime.combine(day, time.fromisoformat(window[edge]), UTC)
                for edge in ("windowStartHour", "windowEndHour")
            )
            if start <= now <= end + timedelta(days=end < start):
                return None
            starts.append(start)
    return min((start for start in starts if start > now), default=None)
