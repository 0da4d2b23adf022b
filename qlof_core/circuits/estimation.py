"""Grover's operator and amplitude estimation (Brassard, Hoyer, Mosca and Tapp).

A *preparation* is a block with the registers (index, state). It leaves the index as it is, and turns a zeroed
state into sin(angle)|good> + cos(angle)|bad>, with an angle for each index. A *mark* is a block with the
registers (control, state) that flips the sign of good states; its control has one qubit or none.
"""

from collections.abc import Iterable, Sequence

from qlof_core.base.arrays import Ints
from qlof_core.circuits.block import Block, Composite, Step, Wires
from qlof_core.circuits.comparison import Fold
from qlof_core.circuits.gates import Hadamards, InverseFourier, SignFlip


class MarkFlag(Composite):
    """The mark under control for a state whose last qubit is 1 when it is good."""

    def __init__(self, state_bits: int) -> None:
        self.registers = {"control": 1, "state": state_bits}

    def plan(self, wires: Wires) -> Iterable[Step]:
        yield SignFlip(2, 0b11).on(wires.state[-1:] + wires.control)


class Grover(Composite):
    """Q = -A S_0 A^-1 S_good, which turns the prepared state by twice its angle.

    Only the reflections need the control, as A and its inverse cancel without them. The minus sign shows
    only under control, where it is a Z.
    """

    def __init__(self, preparation: Block, mark: Block) -> None:
        self.preparation, self.mark = preparation, mark
        self.registers = {"control": mark.registers["control"], **preparation.registers}

    def plan(self, wires: Wires) -> Iterable[Step]:
        prepare = self.preparation.on(wires.index, wires.state)
        reflected = wires.state + wires.control
        yield self.mark.on(wires.control, wires.state)
        yield prepare.inverse()
        yield SignFlip(len(reflected), len(wires.control) << len(wires.state)).on(reflected)
        yield prepare
        if wires.control:
            yield SignFlip(1, 1).on(wires.control)


class Power(Composite):
    """A block applied several times."""

    def __init__(self, block: Block, times: int) -> None:
        self.block, self.times = block, times
        self.registers = block.registers

    def plan(self, wires: Wires) -> Iterable[Step]:
        yield self.block.on(*vars(wires).values(), times=self.times)


class Estimation(Composite):
    """Amplitude estimation, folded: the phase register ends near 2 M angle / pi. See `code_of`.

    `powers[k]` is Grover's operator under control, 2^k times. The preparation is used 2M - 1 times.
    """

    def __init__(self, preparation: Block, powers: Sequence[Block]) -> None:
        self.preparation, self.powers = preparation, powers
        self.registers = {**preparation.registers, "phase": len(powers)}

    def plan(self, wires: Wires) -> Iterable[Step]:
        bits = len(wires.phase)
        yield self.preparation.on(wires.index, wires.state)
        yield Hadamards(bits).on(wires.phase)
        for control, power in zip(reversed(wires.phase), self.powers, strict=True):
            yield power.on([control], wires.index, wires.state)
        yield InverseFourier(bits).on(wires.phase)
        yield Fold(bits).on(wires.phase)


def estimation(preparation: Block, bits: int, mark: Block | None = None) -> Estimation:
    """Estimate the amplitude of the marked states, by default of those with the flag set."""
    grover = Grover(preparation, mark or MarkFlag(preparation.registers["state"]))
    return Estimation(preparation, [Power(grover, 2**bit) for bit in range(bits)])


def code_of(folded: Ints) -> Ints:
    """min(y, M - y), from a measured phase register. It stands for the angle pi * code / M."""
    return (folded + 1) // 2
