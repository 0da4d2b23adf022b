"""What a block costs, by kind of gate, with the QRAM's share kept apart."""

from collections import Counter
from dataclasses import dataclass, field
from operator import add


@dataclass(frozen=True)
class Cost:
    """Gates as built: uncomputing is unitary, so it costs as much as computing. Cliffords are free."""

    toffolis: int = 0
    rotations: int = 0
    # The gates that stand in for a QRAM. They are not included above.
    table_toffolis: int = 0
    table_rotations: int = 0
    # What an ideal QRAM would pay instead: the address bits of all look-ups, and a rotation per angle read.
    address_bits: int = 0
    angles_read: int = 0
    # The look-ups by their table's entries and word bits, to price other QRAMs. Angles have no word bits.
    tables: Counter[tuple[int, int | None]] = field(default_factory=Counter)

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*map(add, vars(self).values(), vars(other).values()))

    def __mul__(self, times: int) -> "Cost":
        counts = {name: count * times for name, count in vars(self).items() if name != "tables"}
        return Cost(**counts, tables=Counter({table: count * times for table, count in self.tables.items()}))


def controlled_not_cost(controls: int) -> Cost:
    """Khattar and Gidney's construction (Qiskit's `synth_mcx_1_clean_kg24`), with one spare qubit."""
    return Cost(toffolis=max(2 * controls - 3, 0))


def bits_for(values: int) -> int:
    """The width of a register that holds 0 to `values` - 1."""
    return (int(values) - 1).bit_length()
