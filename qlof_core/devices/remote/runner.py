"""The runner of a paid device: quotes, budgets and journaled rounds. Vendors fill in the rest."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.base import CircuitBatch, Counts, Load, Quote, Runner, Tick
from qlof_core.devices.remote import budget
from qlof_core.devices.remote.dispatch import ADD_RESUBMIT, Dispatch, scan_of
from qlof_core.devices.remote.service import Service
from qlof_core.devices.remote.tariff import Tariff, locate
from qlof_core.model.backend import StageRun
from qlof_core.store.formats import digest_of
from qlof_core.store.journal import Journal, Payload

# Another machine's arithmetic may change the last digits of the same angles.
_SAME_ANGLES = 1e-7


class RemoteRunner(Runner):
    paid = True

    @abstractmethod
    def service(self, run: StageRun) -> Service: ...

    @abstractmethod
    def check_online(self, run: StageRun) -> None:
        """Raise InputError unless the device takes jobs."""

    @abstractmethod
    def tariff(self, run: StageRun) -> Tariff: ...

    @abstractmethod
    def request(self, batches: Sequence[CircuitBatch], run: StageRun) -> Payload:
        """One job of lowered batches with equal shots, validated, as the vendor's service takes it."""

    def settle(self, question: str, answer: Any, run: StageRun) -> Any:
        return self._journal(run).settle(self._key(question, run), answer)

    def quote(self, loads: Sequence[Load], run: StageRun) -> Quote:
        return self.tariff(run).quote(loads)

    def admit(self, quote: Quote, run: StageRun) -> None:
        jobs = self._journal(run).jobs_of(scan_of(run))
        # What was sent can still be collected from a device that has gone offline since.
        if not jobs:
            self.check_online(run)
        budget.require_budget(self.name, quote, self.settings)
        # A scan's stages may be on several devices, which share its budget.
        quote = run.usage.details["quote"] = quote + run.usage.details.get("quote", Quote())
        lost = [job for job in jobs if job.outcome and not job.counts]
        budget.check_scan(self.name, quote, budget.spent_on(lost), self.settings)

    def _execute(self, batches: Sequence[CircuitBatch], run: StageRun, tick: Tick) -> list[list[Counts]]:
        journal = self._journal(run)
        circuits = _Round(self, [self._lowered(batch, run) for batch in batches], run)
        budget.require_budget(self.name, self.quote(circuits.loads, run), self.settings)
        key, packing = self._settle_round(circuits, run)
        dispatch = Dispatch(
            self.name,
            self.settings,
            self.service(run),
            journal,
            circuits,
            lambda: self.check_online(run),
            run,
        )
        counts = dispatch.results(key, packing, tick)
        in_order = (counts[place] for place in sorted(counts))
        results = [list(islice(in_order, len(batch))) for batch in batches]
        asked = sum(len(batch) * batch.shots for batch in batches)
        if (lost := asked - sum(sum(seen.values()) for seen in counts.values())) > 0:
            run.usage.count("missing_shots", lost)
            run.usage.warn(
                f"{self.name} returned fewer shots than it was asked for. The values rest on those that "
                "came back, and their intervals are wider for it. run.json counts them as missing_shots."
            )
        return results

    def _settle_round(self, circuits: "_Round", run: StageRun) -> tuple[str, list[list[int]]]:
        """The key and the packing of this round, as they were when it was first sent."""
        journal, number = self._journal(run), run.usage.counts.get("device_rounds", 0)
        run.usage.count("device_rounds", 1)
        plan: dict[str, Any] = {
            "outline": circuits.outline(),
            "packing": self.tariff(run).split(circuits.loads),
        }
        for variant in count():
            key = self._key(f"round {number}, variant {variant}", run)
            may_begin = variant == 0 or self.settings.resubmit
            if (known := journal.settle(key, plan) if may_begin else journal.choice(key)) is None:
                break
            if _alike(known["outline"], plan["outline"]):
                return key, known["packing"]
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
    """The lowered batches of one call. A place counts circuits through all of them."""

    runner: RemoteRunner
    batches: list[CircuitBatch]
    run: StageRun

    @property
    def loads(self) -> list[Load]:
        return [Load(batch.circuit, len(batch), batch.shots) for batch in self.batches]

    def quote(self, places: list[int]) -> Quote:
        return self.runner.tariff(self.run).job_quote(self.loads, places)

    def request(self, places: list[int]) -> Payload:
        chosen = [(self.batches[number], lines) for number, lines in locate(self.loads, places)]
        return self.runner.request(
            [
                batch if batch.values is None else replace(batch, values=batch.values[at])
                for batch, at in chosen
            ],
            self.run,
        )

    def outline(self) -> list[list[float]]:
        """Enough to know these circuits again. Their gates are left out: those follow the calibration."""
        return [[len(batch), batch.shots, batch.circuit.num_clbits, _blend(batch)] for batch in self.batches]


def _blend(batch: CircuitBatch) -> float:
    values = np.zeros(0) if batch.values is None else batch.values.ravel()
    return float(values @ np.sin(np.arange(1, len(values) + 1)))


def _alike(one: list[list[float]], other: list[list[float]]) -> bool:
    return len(one) == len(other) and np.allclose(one, other, rtol=_SAME_ANGLES**2, atol=_SAME_ANGLES)
