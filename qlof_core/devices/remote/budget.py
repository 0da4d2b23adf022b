"""The limits on what one scan may spend, over all the runs that it takes."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.wording import counted
from qlof_core.devices.base import Quote
from qlof_core.settings import Settings
from qlof_core.store.journal import Job

# The settings that limit spending, and the field of a quote that each one limits.
LIMITS = {"max_cost": "dollars", "max_shots": "shots", "max_device_seconds": "device_seconds"}
_ROUNDING = 1e-9
# Device time is an estimate, and a job that runs out of it is paid for but brings nothing.
_ADVISED_TIME_MARGIN = 1.5
# Without a budget in seconds, a job may take this many times its estimate, and so many seconds more.
_TIME_MARGIN, _SPARE_SECONDS = 2, 30
LONGEST_JOB_SECONDS = 3 * 3600


class Excess(NamedTuple):
    """A limit that is passed: its setting, its value in words, and the value that would do."""

    setting: str
    limit: str
    needed: float

    @property
    def advice(self) -> Message:
        return Message(Mention(self.setting, self.needed))


def excess(total: Quote, settings: Settings) -> Excess | None:
    """The first of the user's limits that this cost passes."""
    dollars, seconds = total.dollars or 0, total.device_seconds or 0
    if settings.max_cost is not None and dollars > settings.max_cost + _ROUNDING:
        return Excess("max_cost", f"${settings.max_cost:,.2f}", _whole_cents(dollars))
    if settings.max_shots is not None and total.shots > settings.max_shots:
        return Excess("max_shots", f"{settings.max_shots:,} shots", total.shots)
    if settings.max_device_seconds is not None and seconds > settings.max_device_seconds + _ROUNDING:
        limit = f"{round(settings.max_device_seconds, 1):,.10g} s"
        return Excess("max_device_seconds", limit, math.ceil(seconds))
    return None


def given_limits(settings: Settings) -> dict[str, float]:
    return {name: limit for name in LIMITS if (limit := getattr(settings, name)) is not None}


def unenforceable(quote: Quote, settings: Settings) -> list[str]:
    """The limits that were given in a unit in which this quote's device has no price."""
    return [name for name in given_limits(settings) if getattr(quote, LIMITS[name]) is None]


def require_budget(name: str, quote: Quote, settings: Settings) -> None:
    """Refuse a paid device unless at least one limit holds on it."""
    if given_limits(settings).keys() - {*unenforceable(quote, settings)}:
        return
    needs = "with no price per shot, so it needs a cap on shots"
    fix = advice("give {max_shots}.", max_shots=quote.shots)
    if quote.dollars is not None:
        needs, fix = (
            "with a price per shot, so it needs a budget",
            advice("give {max_cost}.", max_cost=_whole_cents(quote.dollars)),
        )
    elif quote.device_seconds is not None:
        ample = math.ceil(quote.device_seconds * _ADVISED_TIME_MARGIN)
        needs += " or on device time"
        fix = (
            advice("give {max_device_seconds}, which has time to spare, or ", max_device_seconds=ample) + fix
        )
    raise InputError(
        f"{name} is a paid device {needs}. This takes up to {in_words(quote)}. To allow that, " + fix
    )


def check_total(work: str, name: str, planned: Quote, settings: Settings) -> None:
    """Refuse a scan or a batch before its first job."""
    if over := excess(planned, settings):
        raise InputError(
            f"This {work} takes up to {in_words(planned)} on {name}. That is over the budget of "
            f"{over.limit}, so nothing was sent. Give " + over.advice + advice(", or fewer rows or {shots}.")
        )


def check_jobs(name: str, planned: Quote, spent: Quote, settings: Settings) -> None:
    """Stop a scan whose next jobs would pass the budget after all."""
    if over := excess(planned + spent, settings):
        raise QlofError(
            f"This scan has taken {in_words(spent)}, and its next jobs on {name} take {in_words(planned)}. "
            f"That is over the budget of {over.limit}, so they were not sent. The results so far are kept. "
            "To go on, give at least " + over.advice + "."
        )


def check_allowance(name: str, planned: Quote, seconds_left: float | None) -> None:
    """Refuse work for which the account has no device time: its jobs would stay queued."""
    if seconds_left is not None and (planned.device_seconds or 0) > seconds_left:
        raise InputError(
            f"The account has {seconds_left:,.0f} s of device time left, and this takes up to "
            f"{in_words(planned)} on {name}, so it was not sent. Run the same command when the allowance has "
            + advice("been renewed, or name another instance, or give fewer rows or {shots}.")
        )


def time_limits(
    estimates: Sequence[float], ahead: float, spent: Quote, seconds_left: float | None, settings: Settings
) -> list[int]:
    """The seconds that each of the next jobs may run. `ahead` is the estimate for the rest of the scan.

    Spare time is shared out in proportion, so the budget holds even if every job runs to its limit.
    """
    budget = settings.max_device_seconds
    room = min(
        math.inf if budget is None else budget - (spent.device_seconds or 0),
        math.inf if seconds_left is None else seconds_left,
    )
    stretch = max(room / max(ahead, sum(estimates)), 1.0)

    def ceiling(seconds: float) -> float:
        return _TIME_MARGIN * seconds + _SPARE_SECONDS if budget is None else math.inf

    return [int(min(seconds * stretch, ceiling(seconds), LONGEST_JOB_SECONDS)) for seconds in estimates]


def spent_on(jobs: Iterable[Job]) -> Quote:
    """The most that these jobs can have cost."""
    costs = (
        Quote(len(job.intent.places), job.intent.shots, 1, job.intent.dollars, seconds_of(job))
        for job in jobs
        if job.billed
    )
    return sum(costs, Quote())


def seconds_of(job: Job) -> float | None:
    """The device time that the vendor charged. Until it says so, all that the job was allowed."""
    charged = job.outcome.seconds if job.outcome else None
    return job.intent.max_seconds if charged is None else charged


def in_words(quote: Quote) -> str:
    """Such as "1,000 shots in 2 jobs ($2.05)"."""
    prices = [] if quote.dollars is None else [f"${quote.dollars:,.2f}"]
    if quote.device_seconds is not None:
        prices.append(f"{quote.device_seconds:,.0f} s of device time")
    return f"{quote.shots:,} shots in {counted(quote.jobs, 'job')}" + (
        f" ({' and '.join(prices)})" if prices else ""
    )


def _whole_cents(dollars: float) -> float:
    return math.ceil((dollars - _ROUNDING / 2) * 100) / 100
