"""How finely the coherent circuits measure. A simulator's time doubles with each qubit."""

from dataclasses import dataclass, replace

from qlof_core.circuits.cost import bits_for
from qlof_core.quantum.protocol import Plan
from qlof_core.settings import Settings

# A search has only to find the rows near the threshold, since each hit is then read finely.
SEARCH_BITS = 8
# Readings get the phase bits that make their circuit this wide, within the limits below.
READING_QUBITS = 18
_MOST_SCORE_BITS = 13
# The rotation by a difference doubles its gates with each bit of the data.
_MOST_ARITHMETIC_BITS = 11
# Without fusion, every estimation doubles its gates with each phase bit.
_UNFUSED_BITS = 5
_READINGS = 31
_FAILURE = 1e-4


@dataclass(frozen=True)
class CircuitPlan(Plan):
    """A row that is read alone gets `bits` phase bits, and the rows in superposition `search_bits`."""

    search_bits: int


def distance_plan(rows: int, columns: int, settings: Settings, fused: bool) -> CircuitPlan:
    """The plan of step 1 for reference rows of this shape."""
    bits = max(READING_QUBITS - bits_for(columns) - 1, SEARCH_BITS)
    if settings.oracles == "arithmetic":
        bits = min(bits, _MOST_ARITHMETIC_BITS)
    return _plan(rows, bits, SEARCH_BITS, settings, fused)


def scouting_plan(plan: CircuitPlan) -> CircuitPlan:
    # A scout that stops early only leaves C wider than it had to be.
    return replace(plan, bits=plan.search_bits, max_bits=plan.search_bits, failure=0.01, counting_bits=0)


def ratio_plan(rows: int, slots: int, settings: Settings, fused: bool) -> CircuitPlan:
    """The search for anomalies is as fine as the readings, so that both flag the same rows."""
    room = (READING_QUBITS - bits_for(rows)) // (settings.repeats or 1) - bits_for(slots) - 1
    bits = min(max(room, SEARCH_BITS), _MOST_SCORE_BITS)
    return replace(_plan(rows, bits, bits, settings, fused), counting_bits=0)


def _plan(rows: int, bits: int, search_bits: int, settings: Settings, fused: bool) -> CircuitPlan:
    if settings.precision or not fused:
        bits = search_bits = settings.precision or _UNFUSED_BITS
    return CircuitPlan(
        bits=bits,
        max_bits=bits,
        repeats=settings.repeats or 1,
        readings=_READINGS,
        failure=_FAILURE,
        # The fewest that tell one marked row from none.
        counting_bits=bits_for(rows) // 2 + 2,
        search_bits=search_bits,
    )
