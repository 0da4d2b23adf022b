"""The runner of a paid device: quotes, budgets and journaled rounds. Vendors fill in the rest."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, islice
from typing import Any

import numpy as np

from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.base import Bill, CircuitBatch, Counts, Load, Quote, Runner, Tick
from qlof_core.devices.remote import budget
from qlof_core.devices.remote.dispatch import ADD_RESUBMIT, Dispatch
from qlof_core.devices.remote.service import RefusedError, Service
from qlof_core.devices.remote.tariff import Tariff, locate
from qlof_core.devices.remote.tracking import collect, look_up, scan_of
from qlof_core.model.backend import StageRun
from qlof_core.store.formats import digest_of
from qlof_core.store.journal import Job, Journal, Payload

# Another machine's arithmetic may change the last digits of the same angles.
_SAME_ANGLES = 1e-7


class RemoteRunner(Runner):
    """A call of `run` is a *round*. The same stage always asks for the same rounds, in the same order."""

    paid = True
    # Whether this process paid for any of the latest round.
    _round_is_new = False

    @abstractmethod
    def service(self, run: StageRun) -> Service:
        """The vendor's job service, with the run's credentials."""

    @abstractmethod
    def account(self, run: StageRun) -> dict[str, str]:
        """Who pays, for the journal. Raises InputError unless the device and that account may take jobs."""

    @abstractmethod
    def tariff(self, run: StageRun) -> Tariff:
        """What the device's jobs may hold and what they cost."""

    @abstractmethod
    def request(self, batches: Sequence[CircuitBatch], shots: int, run: StageRun) -> Payload:
        """One job of lowered batches, with so many shots of each circuit, validated for the device."""

    def settle(self, question: str, answer: Any, run: StageRun) -> Any:
        return self._journal(run).settle(self._key(question, run), answer)

    def settled(self, question: str, run: StageRun) -> Any:
        return self._journal(run).choice(self._key(question, run))

    def note_plan(self, question: str, answer: Any, run: StageRun) -> None:
        self._journal(run).revise(digest_of([scan_of(run), question]), answer)

    def planned(self, question: str, run: StageRun) -> Any:
        return self._journal(run).choice(digest_of([scan_of(run), question]))

    def quote(self, loads: Sequence[Load], run: StageRun) -> Quote:
        return self.tariff(run).quote(loads)

    def notes(self, quote: Quote, run: StageRun) -> list[str]:
        notes = [] if quote.dollars is not None else [f"{self.name} {self.tariff(run).billing}."]
        if (seconds := self.seconds_left(run)) is not None:
            notes.append(f"The account has {seconds:,.0f} s of device time left.")
        return notes

    def idle_limits(self, run: StageRun) -> dict[str, str]:
        tariff = self.tariff(run)
        reason = f" cannot be enforced on {self.name}, which {tariff.billing}."
        idle = budget.unenforceable(tariff.price([]), self.settings)
        return {setting: Message(Mention(setting), reason) for setting in idle}

    def resume(self, run: StageRun) -> bool:
        if any(bill.has_begun and bill.runner.name == self.name for bill in run.bills):
            return True
        if not (jobs := self._booked_jobs(run)):
            return False
        journal, service = self._journal(run), self.service(run)
        for job in (job for job in jobs if job.intent.backend == self.name and not job.outcome):
            # A job that cannot be read now is reported when its round comes up.
            with suppress(RefusedError):
                if job.vendor_id or (journal.heartbeat(job) and look_up(job, journal, service, run.announce)):
                    collect(job, journal, service, run.announce)
        quote = Quote()
        if not any(bill.has_begun for bill in run.bills):
            quote, spent = self.scan_quote(run), budget.in_words(budget.spent_on(jobs))
            whole = f" Its quote was {budget.in_words(quote)}." if quote.shots else ""
            run.announce(f"This scan has begun, and has taken up to {spent}.{whole}")
        run.bills.append(Bill(self, quote, run, has_begun=True))
        for message in self.idle_limits(run).values():
            run.usage.warn(message)
        return True

    def admit(self, quote: Quote, run: StageRun) -> None:
        if not self.resume(run) and quote.shots:
            self.account(run)
            super().admit(quote, run)

    def scan_quote(self, run: StageRun) -> Quote:
        """What the whole scan was quoted when it was admitted."""
        return Quote(**self.planned("quote", run) or {})

    def began_unquoted(self, run: StageRun) -> bool:
        return run.files is not None and not self.scan_quote(run).shots and bool(self._booked_jobs(run))

    def may_repeat(self, run: StageRun) -> bool:
        question = f"repeat after round {run.usage.counts['device_rounds']}"
        if self.settings.resubmit and not self._round_is_new:
            self.settle(question, True, run)
        return bool(self.settled(question, run))

    def _booked_jobs(self, run: StageRun) -> list[Job]:
        return [job for job in self._journal(run).jobs_of(scan_of(run)) if job.billed]

    def _execute(self, batches: Sequence[CircuitBatch], run: StageRun, tick: Tick) -> list[list[Counts]]:
        round_ = _Round(self, batches, run)
        dispatch = Dispatch(self.name, self.settings, self.service(run), self._journal(run), round_, run)
        counts = dispatch.results(*self._settle_round(round_, run), tick)
        self._round_is_new = dispatch.has_sent
        in_order = (counts[place] for place in sorted(counts))
        results = [list(islice(in_order, len(batch))) for batch in batches]
        pairs = zip(batches, results, strict=True)
        if lost := sum(max(batch.shots - sum(seen.values()), 0) for batch, own in pairs for seen in own):
            run.usage.count("missing_shots", lost)
            run.usage.warn(
                f"{self.name} returned fewer shots than it was asked for. The values rest on those that "
                "came back, and their intervals are wider for it. run.json counts them as missing_shots."
            )
        return results

    def _settle_round(self, round_: "_Round", run: StageRun) -> tuple[str, list[list[int]]]:
        """The key of this round and the places of each of its jobs, as they were when it was first sent."""
        number, outline = run.usage.counts.get("device_rounds", 0), round_.outline()
        run.usage.count("device_rounds", 1)
        for variant in count():
            question = f"round {number}, variant {variant}"
            if (known := self.settled(question, run)) is None:
                if variant and not self.settings.resubmit:
                    break
                split = self.tariff(run).split(round_.loads)
                known = self.settle(question, {"outline": outline, "packing": split}, run)
            if _alike(known["outline"], outline):
                return self._key(question, run), known["packing"]
        raise QlofError(
            f"The journal holds jobs for this stage on {self.name}, but of other circuits than are needed "
            "now. Was it begun with other versions of qlof or its libraries? Go on with those versions, "
            "or to pay for new jobs, " + ADD_RESUBMIT
        )

    def _key(self, question: str, run: StageRun) -> str:
        return digest_of([self.name, run.attempt, question])

    def _journal(self, run: StageRun) -> Journal:
        if run.files is None:
            raise InputError(
                f"{self.name} is a paid device, and needs a store to keep a journal of its jobs. "
                + advice("Give a {store}, or use a simulated device such as {backend=ibm:fake_guadalupe}.")
            )
        return Journal(run.files)


@dataclass
class _Round:
    """The batches of one call. A place counts circuits through all of them."""

    runner: RemoteRunner
    batches: Sequence[CircuitBatch]
    run: StageRun

    @cached_property
    def lowered(self) -> list[CircuitBatch]:
        """Only new jobs need these, so results can be collected whatever has become of the device."""
        return [self.runner.lowered(batch, self.run) for batch in self.batches]

    @property
    def loads(self) -> list[Load]:
        return [Load(batch.circuit, len(batch), batch.shots) for batch in self.lowered]

    def quote(self, places: list[int]) -> Quote:
        return self.runner.tariff(self.run).job_quote(self.loads, places)

    def request(self, places: list[int]) -> Payload:
        chosen = [(self.lowered[number], rows) for number, rows in locate(self.loads, places)]
        batches = [
            batch if batch.values is None else replace(batch, values=batch.values[at]) for batch, at in chosen
        ]
        return self.runner.request(batches, self.quote(places).shots // len(places), self.run)

    def account(self) -> dict[str, str]:
        return self.runner.account(self.run)

    def seconds_left(self) -> float | None:
        return self.runner.seconds_left(self.run)

    def scan_quote(self) -> Quote:
        return self.runner.scan_quote(self.run)

    def outline(self) -> list[list[float]]:
        """Enough to know these circuits again. Their gates are left out: those follow the calibration."""
        return [[len(batch), batch.shots, batch.circuit.num_clbits, _blend(batch)] for batch in self.batches]


def _blend(batch: CircuitBatch) -> float:
    values = np.zeros(0) if batch.values is None else batch.values.ravel()
    return float(values @ np.sin(np.arange(1, len(values) + 1)))


def _alike(one: list[list[float]], other: list[list[float]]) -> bool:
    return len(one) == len(other) and np.allclose(one, other, rtol=_SAME_ANGLES**2, atol=_SAME_ANGLES)
