"""Choose the Grover powers and the lines of qubits for each width of circuit, and keep to them."""

from functools import cache
from itertools import takewhile
from statistics import median

from qiskit import QuantumCircuit

from qlof_core.backends.shallow.layout import Design
from qlof_core.circuits.shallow import template
from qlof_core.devices.base import Lines, Runner
from qlof_core.devices.packing import choose_lines, lower_on
from qlof_core.model.backend import StageRun

_POWERS = (1, 2, 4, 8, 16)
# A power is used while a shot is more likely than this to meet no gate error.
_BEARABLE_SURVIVAL = 0.6
# The first Grover round triples the signal, so it gains down to a survival of a third. Packed lines need
# that room, since they cannot all be the device's best.
_FIRST_ROUND_SURVIVAL = 1 / 3
# The lines on which a power is tried out.
_SAMPLED_LINES = 3


class Designer:
    """A `width` is a number of index qubits. A circuit has one qubit more."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        # Runners know a template by its identity.
        self.template = cache(template)
        self._current: dict[int, Design] = {}

    def current(self, width: int, run: StageRun) -> Design:
        """The design for the device as it is calibrated now."""
        if width not in self._current:
            unpacked = self.runner.settings.unpacked or self.runner.began_unquoted(run)
            target = None if unpacked else self.runner.target(run)
            lines = choose_lines(target, width + 1) if target else ()

            def is_bearable(power: int) -> bool:
                least = _FIRST_ROUND_SURVIVAL if lines and power == 1 else _BEARABLE_SURVIVAL
                return power <= self.runner.highest_power and self.survival(width, power, run, lines) >= least

            powers = [0, *takewhile(is_bearable, _POWERS)]
            self._current[width] = Design(powers, lines, references=self.runner.limits(run).noisy)
        return self._current[width]

    @property
    def packs(self) -> bool:
        """Whether any design so far puts circuits side by side."""
        return any(design.lines for design in self._current.values())

    def note_plan(self, run: StageRun) -> None:
        """Record the designs behind a scan's quote, so that a new calibration cannot raise its cost."""
        for width, design in self._current.items():
            self.runner.note_plan(
                self._plan_name(width), {"powers": design.powers, "lines": design.lines}, run
            )

    def has_begun(self, width: int, run: StageRun) -> bool:
        return self.runner.settled(_powers_name(width), run) is not None

    def for_stage(self, width: int, run: StageRun) -> Design:
        """The design that the stage began with, or else the quoted one without powers now too deep."""
        runner, lines_name = self.runner, f"lines for {width} index qubits"
        noisy = runner.limits(run).noisy
        if (powers := runner.settled(_powers_name(width), run)) is not None:
            lines = runner.settled(lines_name, run)
        else:
            current = self.current(width, run)
            planned = runner.planned(self._plan_name(width), run) or vars(current)
            lines = None if runner.began_unquoted(run) else runner.settle(lines_name, planned["lines"], run)
            powers = [power for power in planned["powers"] if power in current.powers]
            powers = runner.settle(_powers_name(width), powers, run)
        if lines is None:
            # Work that qlof 0.1.0 began goes on in its way, so that its jobs and its budget still fit:
            # unpacked, and with references only to correct with them.
            return Design(powers, (), noisy and not runner.settings.uncorrected)
        return Design(powers, tuple(map(tuple, lines)), noisy)

    def survival(self, width: int, power: int, run: StageRun, lines: Lines = ()) -> float:
        """The chance that a shot meets no gate error: on a typical line, or else on the best qubits."""
        circuit, target = self.template(width, power), self.runner.target(run)
        lowered: list[QuantumCircuit]
        if lines and target:
            places = {(2 * step + 1) * len(lines) // (2 * _SAMPLED_LINES) for step in range(_SAMPLED_LINES)}
            lowered = [lower_on(circuit, lines[place], target) for place in places]
        else:
            lowered = [self.runner.lower(circuit, run)]
        return median(map(self.runner.limits(run).survival, lowered))

    def _plan_name(self, width: int) -> str:
        return f"design on {self.runner.name} for {width} index qubits"


def _powers_name(width: int) -> str:
    return f"powers for {width} index qubits"
