"""An estimate as text for a terminal."""

from typing import Any

from qlof_core.base.advice import advice
from qlof_core.base.text_table import text_table
from qlof_core.base.wording import amount_text
from qlof_core.estimates.break_even import LARGEST_EXPONENT

Costs = dict[str, Any]
_MODEL_NAMES = {"ideal_qram": "ideal QRAM", "gate_qram": "QRAM from gates"}
_BACKEND_COLUMNS = {
    "qubits": "qubits",
    "two_qubit_gates": "two-qubit gates",
    "circuits": "circuits",
    "shots": "shots",
    "jobs": "jobs",
    "dollars": "US dollars",
    "device_seconds": "device seconds",
}


def render(costs: Costs) -> str:
    """The text of what `estimate` returns."""
    table = costs["table"]
    size = (
        f"Distinct rows: {table['rows']:,}. Columns: {table['columns']:,}. k={table['k']:,}. Nothing was run."
    )
    blocks = [
        [size],
        *map(_backend, costs["backends"]),
        _algorithm(costs["algorithm"]),
        _break_even(costs),
        ["Assumptions:", *(f"- {assumption}" for assumption in costs["assumptions"])],
    ]
    if not costs["backends"]:
        blocks.append(
            [advice("For the circuits, shots and price on a simulator or device, give its {backend}.")]
        )
    return "\n\n".join("\n".join(block) for block in blocks)


def _backend(costs: Costs) -> list[str]:
    title = f"A scan with {costs['kind']} circuits on {costs['backend']}"
    if "refusal" in costs:
        return [f"{title} would be refused. {costs['refusal']}"]
    total = costs["total"]
    shown = [key for key in _BACKEND_COLUMNS if total[key] is not None and (total[key] or key != "jobs")]
    lines = [
        [name, *(_number(line[key] or 0, money=key == "dollars") for key in shown)]
        for name, line in (costs["stages"] | {"total": total}).items()
    ]
    header = ["stage", *(_BACKEND_COLUMNS[key] for key in shown)]
    sizes = "Qubits and gates are those of the largest circuit."
    return [f"{title}:", *_aligned([header, *lines]), sizes, *costs["notes"]]


def _algorithm(costs: Costs) -> list[str]:
    parts = costs["stages"] | {"total": costs["total"], "all scores, extra": costs["readout"]}
    header = [
        "stage",
        "qubits",
        *(f"Toffolis, {name}" for name in _MODEL_NAMES.values()),
        "queries",
        "circuits",
        "shots",
    ]
    lines = []
    for name, part in parts.items():
        amounts = [
            part["qubits"],
            *part["toffolis"].values(),
            part["queries"],
            part["circuits"],
            part["shots"],
        ]
        lines.append([name, *map(amount_text, amounts)])
    title = (
        f"The paper's algorithm on an error-corrected machine, with {costs['precision']} phase bits "
        f"and medians of {costs['repeats']}:"
    )
    return [
        title,
        *_aligned([header, *lines]),
        f"Distance estimations: {amount_text(costs['distance_estimations'])}.",
    ]


def _break_even(costs: Costs) -> list[str]:
    never = f"never, up to {10**LARGEST_EXPONENT:.0e}"
    lines = [
        [_MODEL_NAMES[model], *(f"{rows:.0e}" if rows else never for rows in sizes.values())]
        for model, sizes in costs["break_even_rows"].items()
    ]
    return [
        f"A classical scan takes {amount_text(costs['classical_multiply_adds'])} multiply-adds. "
        "Rows from which the algorithm beats it, at these columns and k:",
        *_aligned([["", "by operations", "by time"], *lines]),
    ]


def _number(amount: float, money: bool) -> str:
    if money:
        return f"{amount:,.2f}"
    return amount_text(amount) if isinstance(amount, int) else f"{amount:,.1f}"


def _aligned(lines: list[list[str]]) -> list[str]:
    return text_table(lines, numbers=lines[0][1:])
