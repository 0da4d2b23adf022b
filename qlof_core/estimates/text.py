"""An estimate as text for a terminal."""

from typing import Any

from qlof_core.base.advice import advice
from qlof_core.base.errors import missing_extra
from qlof_core.base.text_table import text_table
from qlof_core.base.wording import amount_text
from qlof_core.estimates.break_even import LARGEST_EXPONENT

Costs = dict[str, Any]
_MODEL_NAMES = {"ideal_qram": "ideal QRAM", "gate_qram": "QRAM from gates", "select_swap": "select-swap"}
_TIME_UNITS = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}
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
    blocks = [
        _table(costs["table"]),
        *map(_backend, costs["backends"]),
        _algorithm(costs["algorithm"]),
        _other_ways(costs),
        _classical(costs),
        ["Assumptions:", *(f"- {assumption}" for assumption in costs["assumptions"])],
    ]
    if not costs["backends"]:
        blocks.append(
            [advice("For the circuits, shots and price on a simulator or device, give its {backend}.")]
        )
    return "\n\n".join("\n".join(block) for block in blocks)


def _table(table: Costs) -> list[str]:
    lines = [
        f"Distinct rows: {table['rows']:,}. Columns: {table['columns']:,}. k={table['k']:,}. Nothing was run."
    ]
    if table["streamed_rows"]:
        lines.append(f"Those rows are a sample, and {table['streamed_rows']:,} rows stream past it.")
    if table["comparisons"] > 1:
        lines.append(
            f"The costs add up {table['comparisons']:,} comparisons, for groups, a range of k or the blend."
        )
    if table["sampled_rows"]:
        lines.append(
            f"The neighbors of {table['sampled_rows']:,} rows were sampled classically, for bits and ties."
        )
    return lines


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
    return [f"{title}:", *_aligned([header, *lines]), *_per_row(costs), sizes, *costs["notes"]]


def _per_row(costs: Costs) -> list[str]:
    if not (each := costs.get("per_streamed_row")):
        return []
    amounts = [
        f"{amount:{',.0f' if amount >= 100 else '.3g'}} {_BACKEND_COLUMNS[key]}"
        for key, amount in each.items()
        if amount
    ]
    return [f"The cost is linear in the streamed rows. Each takes {', '.join(amounts)}."]


def _algorithm(costs: Costs) -> list[str]:
    parts = costs["stages"] | {"total": costs["total"], "all scores, extra": costs["readout"]}
    header = ["stage", "qubits", "Toffolis, ideal QRAM", "queries", "circuits", "shots"]
    lines = []
    for name, part in parts.items():
        amounts = part["qubits"], part["toffolis"]["ideal_qram"], *(part[key] for key in header[3:])
        lines.append([name, *map(amount_text, amounts)])
    bits = f"{costs['precision']} phase bits"
    if costs["search_precision"] != costs["precision"]:
        bits = (
            f"{costs['search_precision']} phase bits in the search, up to {costs['precision']} in readings,"
        )
    notes = [f"Distance estimations: {amount_text(costs['distance_estimations'])}."]
    if each := costs["queries_per_streamed_row"]:
        notes.append(f"Each streamed row takes {amount_text(each)} queries, however many there are.")
    title = f"The algorithm on an error-corrected machine, with {bits} and medians of {costs['repeats']}:"
    return [title, *_aligned([header, *lines]), *notes]


def _other_ways(costs: Costs) -> list[str]:
    arithmetic, has_qdk = costs["arithmetic"], costs["algorithm"]["physical"] is not None
    lines = [
        ["", "qubits", "Toffolis, neighborhood", "all stages", *["physical qubits", "run time"] * has_qdk]
    ]
    for method, way in (("estimation", costs["algorithm"]), ("arithmetic", arithmetic)):
        for model, name in _MODEL_NAMES.items():
            qubits = way["total"]["select_swap_qubits" if model == "select_swap" else "qubits"]
            parts = way["stages"].get("neighborhood", way["total"]), way["total"]
            line = [
                f"{method}, {name}",
                amount_text(qubits),
                *(f"{part['toffolis'][model]:.2e}" for part in parts),
            ]
            if has_qdk:
                machine = way["physical"][model]
                line += (
                    [amount_text(machine["qubits"]), _duration(machine["seconds"])] if machine else ["-", "-"]
                )
            lines.append(line)
    widths = ", ".join(
        f"{f'{columns:,}' if columns else 'none'} ({_MODEL_NAMES[model]})"
        for model, columns in arithmetic["estimation_wins_from_columns"].items()
    )
    notes = [f"Columns from which estimation is the cheaper, at these rows: {widths}."]
    if not has_qdk:
        notes.append(str(missing_extra("qdk", "Counting physical qubits and run time")))
    elif any("-" in line for line in lines):
        notes.append("A dash stands for a circuit outside the range of QDK's estimator.")
    title = f"With distances by estimation or by arithmetic on {arithmetic['word_bits']} bits, and each QRAM:"
    return [title, *_aligned(lines), *notes]


def _classical(costs: Costs) -> list[str]:
    tree, how = costs["tree"], "as counted" if costs["tree"]["counted"] else "at most"
    lines = [["", "all pairs, by operations", "by time", "a tree, by operations", "by time"]]
    for method, way in (("estimation", costs), ("arithmetic", costs["arithmetic"])):
        for model, name in _MODEL_NAMES.items():
            sizes = [*way["break_even_rows"][model].values(), *way["tree_break_even_rows"][model].values()]
            lines.append([f"{method}, {name}", *(f"{rows:.0e}" if rows else "never" for rows in sizes)])
    notes = [
        f"Sizes were tried up to {10**LARGEST_EXPONENT:.0e} rows. "
        "The tree is charged its worst case, which favors the algorithm."
    ]
    if costs["too_coarse_to_break_even"]:
        notes.append(
            advice(
                "This {precision} is too coarse for useful scores at the sizes where estimation would win."
            )
        )
    return [
        f"Comparing all pairs takes {amount_text(costs['classical_multiply_adds'])} multiply-adds.",
        f"A k-d tree takes {amount_text(tree['multiply_adds'])}: it computes "
        f"{amount_text(tree['distances_per_row'])} distances a row, {how}.",
        "Rows from which the algorithm beats each, at these columns and k:",
        *_aligned(lines),
        *notes,
    ]


def _duration(seconds: float) -> str:
    unit, length = next((each for each in _TIME_UNITS.items() if seconds >= 2 * each[1]), ("seconds", 1))
    return f"{amount_text(round(seconds / length))} {unit}"


def _number(amount: float, money: bool) -> str:
    if money:
        return f"{amount:,.2f}"
    return amount_text(amount) if isinstance(amount, int) else f"{amount:,.1f}"


def _aligned(lines: list[list[str]]) -> list[str]:
    return text_table(lines, numbers=lines[0][1:])
