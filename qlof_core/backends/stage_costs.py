"""What a circuit backend's stages would cost, in the form that `qlof estimate` shows."""

from dataclasses import asdict, dataclass
from typing import Any

from qlof_core.devices.base import Quote
from qlof_core.settings import Stage


@dataclass(frozen=True)
class StageCost:
    """`qubits` and `two_qubit_gates` are those of the stage's largest circuit."""

    qubits: int
    two_qubit_gates: int
    quote: Quote


def total_quote(costs: dict[Stage, StageCost]) -> Quote:
    """The cost of all the stages."""
    return sum((cost.quote for cost in costs.values()), Quote())


def cost_table(backend: str, costs: dict[Stage, StageCost], notes: list[str]) -> dict[str, Any]:
    """A line of JSON values for each stage, their total, and notes to show below them."""
    total = StageCost(
        max((cost.qubits for cost in costs.values()), default=0),
        max((cost.two_qubit_gates for cost in costs.values()), default=0),
        total_quote(costs),
    )
    stages = {stage: _line(cost) for stage, cost in costs.items()}
    return {"backend": backend, "stages": stages, "total": _line(total), "notes": notes}


def _line(cost: StageCost) -> dict[str, Any]:
    return {"qubits": cost.qubits, "two_qubit_gates": cost.two_qubit_gates, **asdict(cost.quote)}
