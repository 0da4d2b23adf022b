"""Measure the lengths of vectors with the shallow template, on any runner."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from qiskit import QuantumCircuit

from qlof_core.backends.shallow.fit import Bounded, Response, fit_amplitudes, fit_response
from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Mask
from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.shallow import template, template_values
from qlof_core.devices.base import CircuitBatch, Counts, Load, Runner, derive_seed
from qlof_core.model.backend import StageRun

_POWERS = (1, 2, 4, 8, 16)
_SURVEY_POWERS = 3
_NOISELESS_SHOTS = 256
_NOISY_SHOTS = 512
# A power is used while a shot is more likely than this to meet no gate error.
_BEARABLE_SURVIVAL = 0.6
_REFERENCES = 24


@dataclass(frozen=True)
class Vectors:
    """Lines of entries in [0, 1]. On a seeded runner their outcomes depend on them and `seed` alone."""

    entries: Floats
    seed: tuple[int, ...]


class Meter:
    """Turns vectors into circuits for one runner, and their counts into lengths with bounds."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self._templates: dict[tuple[int, int], QuantumCircuit] = {}

    def shots(self, run: StageRun) -> int:
        """The shots for each vector at each Grover power."""
        default = _NOISY_SHOTS if self.runner.limits(run).noisy else _NOISELESS_SHOTS
        return self.runner.settings.shots or default

    def survival(self, width: int, power: int, run: StageRun) -> float:
        """The chance that a shot meets no gate error, with `width` index qubits."""
        return self.runner.limits(run).survival(self.runner.lower(self._template(width, power), run))

    def loads(self, entries: int, lines: int, run: StageRun, survey: bool = False) -> list[Load]:
        """What `lengths` will run for so many lines of so many entries."""
        width, circuits = bits_for(entries), lines + _REFERENCES * self._corrects(run)
        return [
            Load(self.runner.lower(self._template(width, power), run), circuits, self.shots(run))
            for power in _for_pass(self._powers(width, run), survey)
        ]

    def lengths(
        self,
        groups: Sequence[Vectors],
        run: StageRun,
        progress: Callable[[float], None],
        survey: bool = False,
    ) -> list[Bounded]:
        """Each line's Euclidean length, from one call of the runner. A survey leaves out the high powers."""
        shots, corrects = self.shots(run), self._corrects(run)
        batches, plans = [], []
        for group in groups:
            width = bits_for(group.entries.shape[1])
            entries = np.pad(group.entries, ((0, 0), (0, 2**width - group.entries.shape[1])))
            if corrects:
                entries = _with_references(entries, group.entries.shape[1])
            powers = self.runner.settle(f"powers for {width} index qubits", self._powers(width, run), run)
            powers = _for_pass(powers, survey)
            plans.append((width, powers, entries))
            plain, amplified = template_values(entries, 0), template_values(entries, 1)
            for power in powers:
                seed = derive_seed(self.runner.settings.seed, *group.seed, power)
                batches.append(
                    CircuitBatch(self._template(width, power), shots, amplified if power else plain, seed)
                )

        total, done = sum(map(len, batches)), 0

        def tick(circuits: int) -> None:
            nonlocal done
            done += circuits
            progress(done / total)

        results = iter(self.runner.run(batches, run, tick))
        run.usage.classical("each circuit's rotation angles are computed from its vector, in place of a QRAM")
        run.usage.classical("a maximum-likelihood fit turns the counts at several Grover powers into a value")
        details = run.usage.details
        details["shots_per_circuit"] = shots
        details["qubits"] = max(details.get("qubits", 0), *(width + 1 for width, _, _ in plans))
        details["grover_powers"] = sorted({*details.get("grover_powers", ()), *plans[0][1]})
        return [
            self._fit(entries, powers, [next(results) for _ in powers], run).times(2 ** (width / 2))
            for width, powers, entries in plans
        ]

    def _fit(self, entries: Floats, powers: list[int], counts: list[list[Counts]], run: StageRun) -> Bounded:
        ones = np.array([[seen.get(1, 0) for seen in batch] for batch in counts], dtype=float).T
        shots = np.array([[sum(seen.values()) for seen in batch] for batch in counts], dtype=float).T
        if not self._corrects(run):
            if self.runner.limits(run).noisy:
                run.usage.warn(
                    advice(
                        "With {uncorrected} the scores are biased by the device's noise, ", uncorrected=True
                    )
                    + "and lof_low and lof_high do not allow for it."
                )
            return fit_amplitudes([Response(power) for power in powers], ones, shots)

        known = _reference_lines(len(entries))
        theta = np.arcsin(np.sqrt(np.mean(entries[known] ** 2, axis=1)))
        responses = [
            fit_response(power, theta, ones[known, column], shots[known, column])
            for column, power in enumerate(powers)
        ]
        run.usage.classical("readout error and the decay with depth are fitted to reference circuits")
        run.usage.count("reference_circuits", len(theta) * len(powers))
        run.usage.details["noise"] = [
            {
                "power": fit.power,
                "floor": round(float(fit.floor), 4),
                "contrast": round(float(fit.contrast), 4),
            }
            for fit in responses
        ]
        return fit_amplitudes(responses, ones[~known], shots[~known])

    def _corrects(self, run: StageRun) -> bool:
        return self.runner.limits(run).noisy and not self.runner.settings.uncorrected

    def _powers(self, width: int, run: StageRun) -> list[int]:
        def is_bearable(power: int) -> bool:
            if power > self.runner.highest_power:
                return False
            return self.survival(width, power, run) >= _BEARABLE_SURVIVAL

        return [0, *takewhile(is_bearable, _POWERS)]

    def _template(self, width: int, power: int) -> QuantumCircuit:
        if (width, power) not in self._templates:
            self._templates.setdefault((width, power), template(width, power))
        return self._templates[width, power]


def _for_pass(powers: list[int], survey: bool) -> list[int]:
    return powers[:_SURVEY_POWERS] if survey else powers


def _reference_lines(lines: int) -> Mask:
    """References stand evenly among the other lines, so that they share each job and the device's drift."""
    known = np.zeros(lines, dtype=bool)
    known[np.arange(_REFERENCES) * (lines - 1) // (_REFERENCES - 1)] = True
    return known


def _with_references(entries: Floats, used: int) -> Floats:
    """Add vectors that owe nothing to the data: from all zeros to all ones, with more of them short."""
    steps = np.arange(_REFERENCES)
    # A stride that shares no factor with the count spreads short and long ones over the jobs.
    size = np.linspace(0, 1, _REFERENCES)[steps * 7 % _REFERENCES, None] ** 1.5
    # Multiples of an irrational number scatter evenly, and are the same in every NumPy release.
    scatter = np.outer(steps + 1, np.sqrt(np.arange(used) + 2.5)) % 1 * 2 - 1
    references = np.pad(size + np.minimum(size, 1 - size) * scatter, ((0, 0), (0, entries.shape[1] - used)))
    known = _reference_lines(len(entries) + _REFERENCES)
    lines = np.empty((len(known), entries.shape[1]))
    lines[known], lines[~known] = references, entries
    return lines
