"""How finely the coherent circuits measure. A simulator's time doubles with each qubit."""

from dataclasses import replace

from qlof_core.circuits.cost import bits_for
from qlof_core.quantum.costs import SEARCH_CODE
from qlof_core.quantum.protocol import Narrowing, Plan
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


def distance_plan(rows: int, columns: int, settings: Settings, fused: bool) -> Plan:
    """The plan of step 1 for reference rows of this shape. `bits` is the most that a reading gets."""
    bits = max(READING_QUBITS - bits_for(columns) - 1, SEARCH_BITS)
    if settings.oracles == "arithmetic":
        bits = min(bits, _MOST_ARITHMETIC_BITS)
    # The fewest counting bits that tell one marked row from none.
    plan = _plan(bits, settings, fused, counting_bits=bits_for(rows) // 2 + 2)
    if settings.precision:
        return plan
    return replace(plan, narrowing=Narrowing(SEARCH_CODE, min(SEARCH_BITS, plan.bits), plan.bits))


def ratio_plan(rows: int, slots: int, settings: Settings, fused: bool) -> Plan:
    """The search for anomalies is as fine as the readings, so that both flag the same rows."""
    room = (READING_QUBITS - bits_for(rows)) // (settings.repeats or 1) - bits_for(slots) - 1
    return _plan(min(max(room, SEARCH_BITS), _MOST_SCORE_BITS), settings, fused, counting_bits=0)


def _plan(bits: int, settings: Settings, fused: bool, counting_bits: int) -> Plan:
    bits = settings.precision or (bits if fused else _UNFUSED_BITS)
    return Plan(bits, bits, settings.repeats or 1, _READINGS, _FAILURE, counting_bits)
