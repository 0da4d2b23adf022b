"""The user's limits on what one scan may spend, over all the runs that it takes."""

import math
from collections.abc import Iterable

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.wording import counted
from qlof_core.devices.base import Quote
from qlof_core.settings import Settings
from qlof_core.store.journal import Job

_ROUNDING = 1e-9


def require_budget(name: str, quote: Quote, settings: Settings) -> None:
    if settings.max_shots is not None or (settings.max_cost is not None and quote.dollars is not None):
        return
    if quote.dollars is None:
        raise InputError(
            f"{name} is a paid device with no price per shot, so it needs a cap on shots. "
            f"This scan takes up to {in_words(quote)}. To allow that, give "
            + advice("{max_shots}.", max_shots=quote.shots)
        )
    raise InputError(
        f"{name} is a paid device, so it needs a budget. This scan takes up to {in_words(quote)}. "
        + advice("To allow that, give {max_cost}.", max_cost=_whole_cents(quote.dollars))
    )


def check_scan(name: str, planned: Quote, lost: Quote, settings: Settings) -> None:
    """Refuse a scan before its first job. `lost` went into its earlier jobs that brought no result."""
    if excess := _excess(planned + lost, settings):
        earlier = f", and jobs without a result have taken {in_words(lost)}" if lost.shots else ""
        raise InputError(
            f"This scan takes up to {in_words(planned)} on {name}{earlier}. That is over the budget of "
            f"{excess[0]}, so nothing was sent. Give " + excess[1] + advice(", or fewer rows or {shots}.")
        )


def check_jobs(name: str, planned: Quote, spent: Quote, settings: Settings) -> None:
    """Stop a scan whose next jobs would pass the budget after all."""
    if excess := _excess(planned + spent, settings):
        raise QlofError(
            f"This scan has taken {in_words(spent)}, and its next jobs on {name} take {in_words(planned)}. "
            f"That is over the budget of {excess[0]}, so they were not sent. The results so far are kept. "
            "To go on, give at least " + excess[1] + "."
        )


def spent_on(jobs: Iterable[Job]) -> Quote:
    billed = (job.intent for job in jobs if job.billed)
    return sum((Quote(len(sent.places), sent.shots, 1, sent.dollars) for sent in billed), Quote())


def in_words(quote: Quote) -> str:
    words = f"{quote.shots:,} shots in {counted(quote.jobs, 'job')}"
    if quote.dollars is not None:
        return f"{words} (${quote.dollars:,.2f})"
    if quote.device_seconds is not None:
        return f"{words} (about {quote.device_seconds:,.0f} s of device time)"
    return words


def _excess(total: Quote, settings: Settings) -> tuple[str, str] | None:
    """The limit that is passed, and the setting that would allow the total."""
    if settings.max_cost is not None and (dollars := total.dollars or 0) > settings.max_cost + _ROUNDING:
        return f"${settings.max_cost:,.2f}", advice("{max_cost}", max_cost=_whole_cents(dollars))
    if settings.max_shots is not None and total.shots > settings.max_shots:
        return f"{settings.max_shots:,} shots", advice("{max_shots}", max_shots=total.shots)
    return None


def _whole_cents(dollars: float) -> float:
    return math.ceil((dollars - _ROUNDING / 2) * 100) / 100
