"""Drive some work on a stand-in to its end through random faults, as a user who follows the advice would."""

import threading
from contextlib import contextmanager
from unittest.mock import patch

from qlof_core.base.errors import QlofError
from qlof_core.devices.remote.service import PACE
from qlof_core.store.files import LocalFiles
from qlof_core.store.journal import Journal
from tests.devices.stand_ins.server import failing, hang_up, nothing

_ERRORS = [hang_up, failing(500), failing(503)]
# A service that answers with one of these has not carried out the request.
_REFUSALS = [failing(429), failing(409, code="ConflictException")]
_FULL_QUOTA = failing(402, code="ServiceQuotaExceededException")


class Killed(BaseException):
    pass


@contextmanager
def killed_after(writes):
    """After so many writes the store takes no more, so that no clean-up leaves a trace, as after SIGKILL."""
    left = [writes]

    def mortal(write):
        def call(*arguments, **options):
            is_heartbeat = threading.current_thread() is not threading.main_thread()
            left[0] -= not is_heartbeat
            if left[0] < 0 and not is_heartbeat:
                raise Killed
            return left[0] >= 0 and write(*arguments, **options)

        return call

    methods = {name: mortal(getattr(LocalFiles, name)) for name in ("write", "create", "delete")}
    with patch.multiple(LocalFiles, **methods):
        yield


def inject(vendor, rng):
    """Queue faults for the next run, and give the device a new calibration."""

    def some(faults):
        return [faults[rng.integers(len(faults))] if rng.random() < 0.3 else nothing for _ in range(4)]

    vendor.before["submit"].extend(some([*_ERRORS, *_REFUSALS, _FULL_QUOTA]))
    vendor.after["submit"].extend(some(_ERRORS))
    for step in ("poll", "results", "search"):
        vendor.before[step].extend(some([*_ERRORS, _REFUSALS[0]]))
    vendor.mishaps.append("failed" if rng.random() < 0.15 else None)
    vendor.lists_late = rng.random() < 0.5
    for job in vendor.jobs:
        job.listed |= rng.random() < 0.5
    vendor.recalibrate(rng.uniform(0.005, 0.06))


def drive(vendor, store, work, budget, rng, faulty_runs=4):
    """Call `work(resubmit=..., **budget)` until it ends. Returns its result, and how each other run ended.

    The budget is doubled only when a run without faults has said that it is used up.
    """
    endings, budget, repeats_allowed = [], dict(budget), 0
    for number in range(faulty_runs + 8):
        for queue in (vendor.before, vendor.after, vendor.mishaps):
            queue.clear()
        last, is_faulty = endings[-1] if endings else "", number < faulty_runs
        if is_faulty:
            inject(vendor, rng)
        else:
            vendor.lists_late = False
            budget = {name: 2 * limit for name, limit in budget.items()} if "budget" in last else budget
        resubmit = "--resubmit" in last or "budget" in last
        unknown = [job for job in Journal(LocalFiles(store)).jobs() if job.unconfirmed]
        repeats_allowed += resubmit * len(unknown)
        try:
            with killed_after(rng.integers(40) if is_faulty else 10**9), patch.object(PACE, "lease", 0.06):
                result = work(resubmit=resubmit, **budget)
        except (QlofError, Killed) as error:
            endings.append(str(error) or "killed")
        else:
            _assert_nothing_is_lost(vendor, store, repeats_allowed)
            return result, endings
        finally:
            _assert_within(vendor, budget)
    raise AssertionError(endings)


def _assert_within(vendor, budget):
    assert vendor.shots <= budget.get("max_shots", vendor.shots)
    if "max_cost" in budget:
        assert vendor.dollars <= budget["max_cost"] + 1e-9
    if "max_device_seconds" in budget:
        still_allowed = sum(vendor.time_limits[job.id] for job in vendor.jobs if job.state == "queued")
        assert vendor.seconds + still_allowed <= budget["max_device_seconds"]


def _assert_nothing_is_lost(vendor, store, repeats_allowed):
    """Every job that the vendor finished is in the journal, and none ran twice without the user's word."""
    kept = {job.vendor_id for job in Journal(LocalFiles(store)).jobs() if job.counts}
    assert {job.id for job in vendor.jobs if job.state == "completed"} <= kept
    sound = [job.content for job in vendor.jobs if job.mishap is None]
    assert len(sound) - len(set(sound)) <= repeats_allowed
