"""Exported programs are read back by Qiskit's importer, run, and decoded by their own comments."""

import re

import numpy as np
import pytest
from qiskit import qasm3, transpile
from qiskit_aer import AerSimulator

from qlof_core.base.errors import InputError
from qlof_core.estimates.export import export_qasm
from qlof_core.pipeline.in_memory import score_values
from qlof_core.quantum import laws
from qlof_core.settings import STAGES, Settings
from tests.circuits.simulate import by_code, distribution, total_variation
from tests.definition import lof_by_definition

VALUES = np.array([[0.0, 1.0], [1.0, 1.0], [2.0, 0.0], [3.0, 3.0]])
COHERENT = {"circuits": "coherent"}
NUMBER = r"([\d.e+-]+)"


def export(stage, values=VALUES, row=0, k=2, **settings):
    scores, _ = score_values(values, Settings(backend="exact", k=k))
    chosen = Settings(k=k, **settings)
    return export_qasm(stage, chosen, scores.points, scores.neighborhoods, scores.densities, row), scores


def read_back(text):
    """The program's gates, and the qubits measured into each register."""
    circuit = qasm3.loads(text)
    sources = {gate.clbits[0]: circuit.find_bit(gate.qubits[0]).index for gate in circuit.data if gate.clbits}
    qubits = {register.name: [sources[bit] for bit in register] for register in circuit.cregs}
    circuit.remove_final_measurements()
    return transpile(circuit, basis_gates=["u", "h", "x", "cx", "ccx"], optimization_level=0), qubits


@pytest.mark.parametrize("stage", STAGES)
def test_a_shallow_program_measures_what_its_comment_says(stage):
    text, scores = export(stage, row=3)
    gates, qubits = read_back(text)
    expected = {
        "neighborhood": ((VALUES[3] - VALUES[0]) ** 2).sum(),
        "density": 1 / scores.densities.lrd[3],
        "factor": lof_by_definition(VALUES, 2)[3],
    }[stage]
    theta = np.arcsin(np.sqrt(expected / float(re.search(rf"is {NUMBER} \* sin", text)[1])))
    assert distribution(gates, qubits["outcome"])[1] == pytest.approx(np.sin(3 * theta) ** 2, abs=1e-9)


@pytest.mark.parametrize("oracles", ["table", "arithmetic"])
def test_the_neighbor_search_follows_its_law(oracles):
    text, _ = export("neighborhood", row=1, oracles=oracles, precision=3, **COHERENT)
    gates, qubits = read_back(text)
    scale = float(re.search(rf"about {NUMBER} \* sin", text)[1])
    prepared = laws.code_law(np.arcsin(np.linalg.norm(VALUES - VALUES[1], axis=1) / scale), 3) / 4
    row, code = np.indices(prepared.shape)
    law = distribution(gates, qubits["sine"], qubits["row"], qubits["folded"])
    expected = laws.grover_law(prepared, (row != 1) & (code <= 1), 1)
    assert total_variation(by_code(law.sum(axis=0)), expected) < 1e-9
    assert by_code(law.sum(axis=1)).argmax(axis=0).tolist() == [0, 3, 5, 6, 7]


def test_the_density_program_gives_every_rows_density():
    text, scores = export("density", **COHERENT)
    gates, qubits = read_back(text)
    gates.measure_all()
    counts = AerSimulator(method="matrix_product_state").run(gates, shots=100, seed_simulator=0).result()
    unit, means = float(re.search(rf"about {NUMBER} \* mean", text)[1]), {}
    for outcome in counts.get_counts():
        row, mean = (
            int("".join(outcome[-1 - q] for q in reversed(qubits[name])), 2) for name in ("row", "mean")
        )
        means[row] = mean * unit
    assert [means[row] for row in range(4)] == pytest.approx(1 / scores.densities.lrd, rel=1e-3)


def test_the_anomaly_search_follows_its_law():
    values = np.array([[0.0], [1.0], [3.0], [20.0]])
    text, _ = export("factor", values, **COHERENT)
    gates, qubits = read_back(text)
    bounds = np.array(re.findall(rf"E of row \d: {NUMBER}", text), dtype=float)
    prepared = laws.code_law(np.arcsin(np.sqrt(np.minimum(lof_by_definition(values, 2) / bounds, 1))), 4) / 4
    marked = bounds[:, None] * np.sin(np.pi * np.arange(9) / 16) ** 2 >= 1.5
    law = by_code(distribution(gates, qubits["row"], qubits["folded"]))
    assert total_variation(law, laws.grover_law(prepared, marked, 1)) < 1e-7
    assert law[3].sum() > 0.95


def test_the_literal_anomaly_search_holds_a_divider_and_reads_back():
    text, _ = export(
        "factor", np.array([[0.0], [0], [0], [1], [10]]), oracles="arithmetic", precision=2, **COHERENT
    )
    assert "gate Divider_1 " in text
    assert [register.name for register in qasm3.loads(text).cregs] == ["row", "folded"]


def test_the_text_grows_with_the_phase_bits_and_not_with_the_gates():
    short, long = (len(export("factor", precision=bits, **COHERENT)[0]) for bits in (4, 8))
    assert long < 4 * short


@pytest.mark.parametrize(
    ("stage", "values", "settings", "words"),
    [
        ("neighborhood", [5, 5, 5], {}, "All rows are equal"),
        ("density", [0, 0, 0, 4], {}, "another --row"),
        ("factor", [0, 0, 0, 4, 4, 4], COHERENT, "--duplicates rule settles"),
        ("neighborhood", [0, 1, 2], COHERENT | {"precision": 30}, "a smaller --precision"),
    ],
)
def test_an_export_with_no_circuit_or_too_large_a_one_is_refused(stage, values, settings, words):
    with pytest.raises(InputError, match=words):
        export(stage, np.array(values, dtype=float)[:, None], **settings)
