"""Hold the cost of a whole scan or batch against its budget, before the first job.

A scan may have several devices, and several comparisons on each. Each adds a bill while it is checked.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from qlof_core.base.errors import InputError
from qlof_core.devices.base import Bill, Quote
from qlof_core.devices.remote import budget
from qlof_core.model.usage import Usage


def admit(bills: Sequence[Bill]) -> None:
    """Raise InputError unless the scan with these bills may start. Otherwise journal its quote."""
    check_bills(bills, "scan")
    if paid := [bill for bill in bills if bill.runner.paid and not bill.has_begun]:
        paid[0].runner.note_plan("quote", asdict(total_of(paid)), paid[0].run)
    if rehearsed := [bill for bill in bills if not bill.runner.paid]:
        first, total = rehearsed[0], total_of(rehearsed)
        if over := budget.excess(total, first.runner.settings):
            first.run.usage.warn(
                f"{first.runner.name} is a free simulation, so no budget holds it back. The real device "
                f"would take up to {budget.in_words(total)}, which is over the budget of {over.limit}."
            )


def check_bills(bills: Sequence[Bill], work: str) -> None:
    """Raise InputError unless the limits and each account's allowance cover the `work`: a scan or a batch."""
    paid = [bill for bill in bills if bill.runner.paid]
    # A scan that has begun is held to its budget round by round, after collecting what it has paid for.
    devices = {bill.runner.name: bill for bill in paid if not bill.has_begun}
    if not devices:
        return
    total = total_of(paid)
    for name, bill in devices.items():
        # The cost of everything, in the units in which this device has a price.
        unpriced: dict[str, Any] = {unit: None for unit, price in vars(bill.quote).items() if price is None}
        budget.require_budget(name, replace(total, **unpriced), bill.runner.settings)
        _refuse_idle_limits(bill, total)
    budget.check_total(work, " and ".join(devices), total, paid[0].runner.settings)
    for name, bill in devices.items():
        own = total_of([each for each in paid if each.runner.name == name and not each.has_begun])
        budget.check_allowance(name, own, bill.runner.seconds_left(bill.run))


def total_of(bills: Sequence[Bill]) -> Quote:
    return sum((bill.quote for bill in bills), Quote())


def spending(usages: Sequence[Usage]) -> dict[str, Any]:
    """The details of a stage's device jobs, added up over its comparisons."""
    details = [usage.details for usage in usages if "job_ids" in usage.details]
    summed: dict[str, Any] = (
        {"job_ids": [id_ for own in details for id_ in own["job_ids"]]} if details else {}
    )
    for unit in ("dollars", "device_seconds"):
        if amounts := [own[unit] for own in details if unit in own]:
            summed[unit] = round(sum(amounts), 5)
    return summed


def _refuse_idle_limits(bill: Bill, total: Quote) -> None:
    """A limit that holds nothing back is refused where money is at stake, and otherwise warned of."""
    runner, run = bill.runner, bill.run
    for setting, message in runner.idle_limits(run).items():
        if setting in budget.unenforceable(total, runner.settings) and not runner.is_free(run):
            raise InputError(message + " Nothing was sent. Leave that limit out.")
        run.usage.warn(message)
