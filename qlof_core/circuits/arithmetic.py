"""Reversible integer arithmetic. Each block's `apply` is its action on its registers' values."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from qlof_core.circuits.block import Block, Composite, Step, Wires
from qlof_core.circuits.cost import Cost
from qlof_core.circuits.gates import flip

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Adder(Block):
    """|a>|b> -> |a>|b + a>, wrapping around; b has one more bit when `carry`. Its inverse subtracts.

    Qiskit's ripple-carry adder (Cuccaro, Draper, Kutin and Moulton): 2 Toffolis a bit.
    """

    def __init__(self, bits: int, carry: bool = True) -> None:
        self.bits, self.carry = bits, carry
        self.registers = {"a": bits, "b": bits + carry}

    def apply(self, a: int, b: int) -> tuple[int, ...]:
        return a, (a + b) % 2 ** self.registers["b"]

    @property
    def work(self) -> int:
        return 1

    @property
    def cost(self) -> Cost:
        return Cost(toffolis=2 * self.bits)

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        from qiskit.synthesis import adder_ripple_c04

        adder = adder_ripple_c04(self.bits, "half" if self.carry else "fixed")
        circuit.compose(adder.decompose(["MAJ", "UMA"]), inplace=True)


class CopyIf(Block):
    """|control>|a>|out> -> |control>|a>|out XOR control * a>."""

    def __init__(self, bits: int) -> None:
        self.registers = {"control": 1, "a": bits, "out": bits}

    def apply(self, control: int, a: int, out: int) -> tuple[int, ...]:
        return control, a, out ^ control * a

    @property
    def cost(self) -> Cost:
        return Cost(toffolis=self.registers["a"])

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        for source, target in zip(wires.a, wires.out, strict=True):
            circuit.ccx(wires.control[0], source, target)


class Complement(Block):
    """|value> -> |value XOR mask>. Without a mask, every bit flips."""

    def __init__(self, bits: int, mask: int | None = None) -> None:
        self.mask = 2**bits - 1 if mask is None else mask
        self.registers = {"value": bits}

    def apply(self, value: int) -> tuple[int, ...]:
        return (value ^ self.mask,)

    @property
    def cost(self) -> Cost:
        return Cost()

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        flip(circuit, [qubit for qubit in wires.value if self.mask >> qubit & 1])


class MultiplyAdder(Composite):
    """|x>|y>|z> -> |x>|y>|z + x * y>, wrapping around: the paper's definition 7, by shifts and additions.

    Qiskit's ripple-carry multiplier needs z = 0, so it cannot keep a running sum.
    """

    def __init__(self, x_bits: int, y_bits: int, z_bits: int) -> None:
        if z_bits < x_bits + y_bits:
            raise ValueError("z must be wide enough for the product")
        self.registers = {"x": x_bits, "y": y_bits, "z": z_bits}

    def apply(self, x: int, y: int, z: int) -> tuple[int, ...]:
        return x, y, (z + x * y) % 2 ** self.registers["z"]

    @property
    def scratch(self) -> dict[str, int]:
        return {"term": self.registers["z"] - 1}

    def plan(self, wires: Wires) -> Iterable[Step]:
        copy = CopyIf(len(wires.y))
        for shift, bit in enumerate(wires.x):
            upper = wires.z[shift:]
            term = copy.on([bit], wires.y, wires.term[: len(wires.y)])
            yield from (term, Adder(len(upper) - 1).on(wires.term[: len(upper) - 1], upper), term)


class Divider(Composite):
    """|divisor>|value> -> |divisor>|remainder, quotient>, in place, when the quotient fits its bits.

    Restoring long division: 6 Toffolis per quotient bit and divisor bit.
    """

    def __init__(self, divisor_bits: int, quotient_bits: int) -> None:
        self.registers = {"divisor": divisor_bits, "value": divisor_bits + quotient_bits}

    def apply(self, divisor: int, value: int) -> tuple[int, ...]:
        quotient, remainder = divmod(value, divisor)
        return divisor, remainder | quotient << self.registers["divisor"]

    @property
    def scratch(self) -> dict[str, int]:
        return {"refund": self.registers["divisor"]}

    def plan(self, wires: Wires) -> Iterable[Step]:
        bits = len(wires.divisor)
        adder, restore, copy, negate = Adder(bits), Adder(bits, carry=False), CopyIf(bits), Complement(1)
        for shift in reversed(range(len(wires.value) - bits)):
            window = wires.value[shift : shift + bits + 1]
            # After the subtraction the window's top bit is its sign, the opposite of the quotient's bit.
            refund = copy.on(window[-1:], wires.divisor, wires.refund)
            yield adder.on(wires.divisor, window).inverse()
            yield from (refund, restore.on(wires.refund, window[:-1]), refund, negate.on(window[-1:]))
