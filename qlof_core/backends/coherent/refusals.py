"""Refuse, before anything runs, the circuits that a simulator or device cannot hold or finish."""

from qlof_core.backends.coherent.demand import Demand
from qlof_core.base.advice import Message, advice
from qlof_core.base.errors import InputError
from qlof_core.base.machine import readable_bytes
from qlof_core.base.wording import counted
from qlof_core.devices.base import BYTES_PER_AMPLITUDE, LEAST_SURVIVAL, Limits, Runner
from qlof_core.model.backend import Workload
from qlof_core.settings import Stage

MOST_SECONDS = 1800
# For hardware that publishes no error rate.
_HOPEFUL_ERROR = 1e-3


def refuse_if_too_large(stage: Stage, work: Workload, demand: Demand, runner: Runner, limits: Limits) -> None:
    """Raise InputError if the stage is too wide, too deep for the noise, or too slow."""
    circuit = (
        f"For {counted(work.rows, 'distinct row')}, {counted(work.columns, 'column')} and k={work.k:,}, "
        f"the {stage} stage's coherent circuit has {demand.qubits:,} qubits"
    )
    size = circuit
    if demand.dense_qubits and not (runner.paid and limits.noisy):
        size += f" and would need {_memory(demand.dense_qubits)} of memory to simulate"
    fix = _fix(stage, runner)
    if demand.dense_qubits > limits.qubits:
        raise InputError(f"{size}. {runner.name} holds {limits.qubits} qubits. " + fix)
    error = (limits.two_qubit_error or _HOPEFUL_ERROR) if limits.noisy else 0.0
    if (1 - error) ** demand.two_qubit_gates < LEAST_SURVIVAL:
        raise InputError(
            f"{circuit} and about {demand.two_qubit_gates:,} two-qubit gates. On {runner.name} one in "
            f"{1 / error:,.0f} fails, so the result would be noise. " + fix
        )
    if demand.seconds > MOST_SECONDS:
        raise InputError(
            f"{size}. The stage would take about {_duration(demand.seconds)} on {runner.name}, "
            f"and the limit is {_duration(MOST_SECONDS)}. " + fix
        )


def _fix(stage: Stage, runner: Runner) -> Message:
    settings, searches = runner.settings, stage != "density"
    helps = {
        "{backend=emulator} for the same algorithm without circuits": True,
        "{circuits=shallow}": True,
        f"{{stage_backend={stage}=aer}}": runner.name != "aer",
        "{oracles=table}": stage == "neighborhood" and settings.oracles == "arithmetic",
        "{repeats=1}": searches and (settings.repeats or 1) > 1,
        "a smaller {precision}": searches and settings.precision != 2,
    }
    *fixes, last = (fix for fix, applies in helps.items() if applies)
    return advice(f"Give {', '.join(fixes)}{',' * (len(fixes) > 1)} or {last}.")


def _memory(qubits: int) -> str:
    if qubits > 64:
        return f"2^{qubits + 4} bytes"
    return readable_bytes(BYTES_PER_AMPLITUDE * 2**qubits)


def _duration(seconds: float) -> str:
    for unit, length in (("years", 3.15e7), ("days", 86400), ("hours", 3600)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds / 60:.0f} minutes"
