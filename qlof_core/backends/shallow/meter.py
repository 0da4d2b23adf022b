"""Measure the lengths of vectors with the shallow template, on any runner."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qlof_core.backends.shallow.design import Designer
from qlof_core.backends.shallow.fit import Bounded, Response, fit_amplitudes, fit_response
from qlof_core.backends.shallow.layout import Design, Layout, Purpose, lay_out
from qlof_core.backends.shallow.references import reference_vectors, working_lines
from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Mask
from qlof_core.base.errors import QlofError
from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.shallow import template_values
from qlof_core.devices.base import CircuitBatch, Counts, Load, Runner, derive_seed
from qlof_core.model.backend import StageRun

_NOISELESS_SHOTS = 256
_NOISY_SHOTS = 512
# With fewer of its lines working, a device leaves too many vectors unmeasured.
_LEAST_WORKING_SHARE = 1 / 3


class DeadDeviceError(QlofError):
    """The counts do not depend on the circuits."""


@dataclass(frozen=True)
class Vectors:
    """Vectors x entries, all in [0, 1]. On a seeded runner their outcomes depend on them and `seed` alone."""

    entries: Floats
    seed: tuple[int, ...]


@dataclass(frozen=True)
class _Trial:
    """One group of vectors as it goes to the runner. `entries` are padded, and end in the references."""

    width: int
    layouts: list[Layout]
    entries: Floats
    batches: list[CircuitBatch]

    @property
    def powers(self) -> list[int]:
        return [layout.power for layout in self.layouts]


class Meter:
    """Turns vectors into circuits for one runner, and their counts into lengths with bounds."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self.designer = Designer(runner)

    def shots(self, run: StageRun) -> int:
        """The shots for each vector at each Grover power."""
        default = _NOISY_SHOTS if self.runner.limits(run).noisy else _NOISELESS_SHOTS
        return self.runner.settings.shots or default

    def powers(self, width: int, run: StageRun) -> list[int]:
        """The Grover powers that the runner bears with `width` index qubits."""
        return self.designer.current(width, run).powers

    def loads(self, entries: int, purpose: Purpose, run: StageRun) -> list[Load]:
        """The most that `lengths` will run for vectors of so many entries."""
        width = bits_for(entries)
        design = self.designer.current(width, run)
        return [
            Load(
                self.runner.lower(self.designer.template(width, layout.power), run, design.lines),
                layout.circuits,
                layout.shots,
            )
            for layout in self._layouts(design, purpose, purpose.vectors, run)
        ]

    def packs(self, entries: int, run: StageRun) -> bool:
        """Whether the stage runs vectors of so many entries side by side."""
        return bool(self.designer.for_stage(bits_for(entries), run).lines)

    def lengths(
        self, groups: Sequence[Vectors], purpose: Purpose, run: StageRun, progress: Callable[[float], None]
    ) -> list[Bounded]:
        """Each vector's Euclidean length, from one call of the runner."""
        trials = [self._trial(group, purpose, run) for group in groups]
        batches = [batch for trial in trials for batch in trial.batches]
        total, done = sum(map(len, batches)), 0

        def tick(circuits: int) -> None:
            nonlocal done
            done += circuits
            progress(min(done / total, 1))

        self._record(trials, run)
        while True:
            results = iter(self.runner.run(batches, run, tick))
            try:
                return [self._fit(trial, [next(results) for _ in trial.powers], run) for trial in trials]
            except DeadDeviceError:
                if not self.runner.may_repeat(run):
                    raise

    def _layouts(self, design: Design, purpose: Purpose, vectors: int, run: StageRun) -> list[Layout]:
        return lay_out(design, purpose, vectors, self.shots(run), self.runner.limits(run).fewest_shots)

    def _trial(self, group: Vectors, purpose: Purpose, run: StageRun) -> _Trial:
        vectors, used = group.entries.shape
        width = bits_for(used)
        design = self.designer.for_stage(width, run)
        layouts = self._layouts(design, purpose, vectors, run)
        entries = np.zeros((vectors + layouts[0].references, 2**width))
        entries[:vectors, :used] = group.entries
        if design.references:
            entries[vectors:, :used] = reference_vectors(used)
        plain, amplified = template_values(entries, 0), template_values(entries, 1)
        batches = [
            CircuitBatch(
                self.designer.template(width, layout.power),
                layout.shots,
                (amplified if layout.power else plain)[layout.seats].reshape(layout.circuits, -1),
                derive_seed(self.runner.settings.seed, *group.seed, layout.power),
                lines=design.lines,
            )
            for layout in layouts
        ]
        return _Trial(width, layouts, entries, batches)

    def _record(self, trials: list[_Trial], run: StageRun) -> None:
        run.usage.classical("each circuit's rotation angles are computed from its vector, in place of a QRAM")
        run.usage.classical("a maximum-likelihood fit turns the counts at several Grover powers into a value")
        details = run.usage.details
        details["shots_per_circuit"] = self.shots(run)
        details["qubits"] = max(details.get("qubits", 0), *(trial.width + 1 for trial in trials))
        details["grover_powers"] = sorted({*details.get("grover_powers", ()), *trials[0].powers})
        if lines := trials[0].batches[0].lines:
            details["lines"] = list(map(list, lines))

    def _fit(self, trial: _Trial, counts: list[list[Counts]], run: StageRun) -> Bounded:
        layout, powers, vectors = trial.layouts[0], trial.powers, trial.layouts[0].vectors
        tallies = [each.tally(own) for each, own in zip(trial.layouts, counts, strict=True)]
        # Both are (vectors + references) x lines x powers.
        ones, shots = np.stack(tallies, axis=-1)
        theta = np.arcsin(np.sqrt(np.mean(trial.entries[vectors:] ** 2, axis=1)))
        if layout.references:
            working = self._working(theta, ones[vectors:, :, 0], shots[vectors:, :, 0], run)
            ones, shots = ones[:, working], shots[:, working]
            run.usage.count("reference_circuits", layout.references * len(powers))

        if layout.references and not self.runner.settings.uncorrected:
            by_line = [
                [
                    fit_response(power, theta, ones[vectors:, line, turn], shots[vectors:, line, turn])
                    for turn, power in enumerate(powers)
                ]
                for line in range(ones.shape[1])
            ]
            _record_noise(by_line, run)
        else:
            by_line = [[Response(power) for power in powers]]
            ones, shots = ones.sum(axis=1), shots.sum(axis=1)
            if self.runner.limits(run).noisy:
                run.usage.warn(
                    advice(
                        "With {uncorrected} the scores are biased by the device's noise, ", uncorrected=True
                    )
                    + "and lof_low and lof_high do not allow for it."
                )
        responses = [response for line in by_line for response in line]
        found = fit_amplitudes(responses, *(side[:vectors].reshape(vectors, -1) for side in (ones, shots)))
        return found.times(2 ** (trial.width / 2))

    def _working(self, theta: Floats, ones: Floats, shots: Floats, run: StageRun) -> Mask:
        """The lines whose counts are used. Raises DeadDeviceError when too few follow their references."""
        working, contrast = working_lines(theta, ones, shots)
        name, lines = self.runner.name, len(working)
        if working.mean() < _LEAST_WORKING_SHARE:
            where = f" on {np.count_nonzero(~working)} of its {lines} lines of qubits" if lines > 1 else ""
            again = advice(" To measure again, and pay for it, add {resubmit}.", resubmit=True)
            raise DeadDeviceError(
                f"The counts from {name} say nothing about the data, so the stage has no result. Reference "
                f"circuits with known answers show no contrast{where}: {np.median(contrast):.2f}, where a "
                "perfect device gives 1 and coin flips give 0. "
                + advice("Use another device, more {shots}, fewer columns or a smaller {k}.")
                + (again if self.runner.paid else "")
            )
        if not working.all():
            run.usage.classical("lines of qubits whose references show little contrast are left out")
            run.usage.count("dropped_lines", int(np.sum(~working)))
            run.usage.warn(
                f"Some lines of qubits on {name} measured their reference circuits badly, so their counts "
                "were left out. Intervals are wider for it. run.json counts them as dropped_lines."
            )
        return working


def _record_noise(by_line: list[list[Response]], run: StageRun) -> None:
    run.usage.classical("readout error and the decay with depth are fitted to reference circuits")
    run.usage.details["noise"] = [
        {
            "power": fits[0].power,
            "floor": round(float(np.median([fit.floor for fit in fits])), 4),
            "contrast": round(float(np.median([fit.contrast for fit in fits])), 4),
        }
        for fits in zip(*by_line, strict=True)
    ]
