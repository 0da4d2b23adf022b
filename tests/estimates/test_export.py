"""Exported programs are read back by Qiskit's importer, run, and decoded by their own comments."""

import json
import re

import numpy as np
import pytest
from qiskit import qasm3, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from qlof_core.base.errors import InputError
from qlof_core.estimates.export import export_qasm
from qlof_core.pipeline.in_memory import score_values
from qlof_core.quantum import laws
from qlof_core.settings import STAGES, Settings
from tests.circuits.simulate import by_code, distribution, total_variation
from tests.commands import cloud
from tests.definition import lof_by_definition

VALUES = np.array([[0.0, 1.0], [1.0, 1.0], [2.0, 0.0], [3.0, 3.0]])
COHERENT = {"circuits": "coherent"}
NUMBER = r"([\d.e+-]+)"


def export(stage, values=VALUES, row=0, k=2, power=None, **settings):
    scores, _ = score_values(values, Settings(backend="exact", k=k))
    chosen = Settings(k=k, **settings)
    return export_qasm(
        stage, chosen, scores.points, scores.neighborhoods, scores.densities, row, power
    ), scores


def read_back(text):
    """The program's gates, and the qubits measured into each register."""
    circuit = qasm3.loads(text)
    sources = {gate.clbits[0]: circuit.find_bit(gate.qubits[0]).index for gate in circuit.data if gate.clbits}
    qubits = {register.name: [sources[bit] for bit in register] for register in circuit.cregs}
    circuit.remove_final_measurements()
    return transpile(circuit, basis_gates=["u", "h", "x", "cx", "ccx"], optimization_level=0), qubits


@pytest.mark.parametrize("stage", STAGES)
def test_a_shallow_program_of_one_power_measures_what_its_comment_says(stage):
    text, scores = export(stage, row=3, power=1)
    gates, qubits = read_back(text)
    expected = {
        "neighborhood": ((VALUES[3] - VALUES[0]) ** 2).sum(),
        "density": 1 / scores.densities.lrd[3],
        "factor": lof_by_definition(VALUES, 2)[3],
    }[stage]
    theta = np.arcsin(np.sqrt(expected / float(re.search(rf"is {NUMBER} \* sin", text)[1])))
    assert distribution(gates, qubits["outcome"])[1] == pytest.approx(np.sin(3 * theta) ** 2, abs=1e-9)


def decoded(text, shots=200):
    """The value of a shallow program, as export.md finds it: with Qiskit and NumPy, and nothing of qlof."""
    key = json.loads(re.search(r"// decode: (.*)", text)[1])
    data = SamplerV2(seed=0).run([qasm3.loads(text)], shots=shots).result()[0].data
    theta, likelihood = np.linspace(0, np.pi / 2, 20_001), 0
    for register, power in key["powers"].items():
        ones = data[register].get_counts().get("1", 0)
        chance = np.clip(np.sin((2 * power + 1) * theta) ** 2, 1e-12, 1 - 1e-12)
        likelihood += ones * np.log(chance) + (shots - ones) * np.log(1 - chance)
    return key["factor"] * np.sin(theta[likelihood.argmax()]) ** 2


def test_plain_qiskit_recovers_the_scores_of_a_scan_on_circuits(workdir):
    flags = [workdir.table(cloud(12, 2)), "-k", 3, "--backend", "aer"]
    workdir.scan(*flags[:-2], backend="aer")
    scores, low, high = (workdir.column(name) for name in ("lof", "lof_low", "lof_high"))
    for row in (0, 11):
        score = decoded(workdir.qlof("export", "factor", *flags, "--row", row).stdout)
        assert score == pytest.approx(scores[row], rel=0.005)
        assert low[row] <= score <= high[row]


def test_plain_qiskit_recovers_a_distance_and_a_density():
    assert decoded(export("neighborhood", row=3)[0]) == pytest.approx(3**2 + 2**2, rel=0.005)
    text, scores = export("density", row=3)
    assert decoded(text) == pytest.approx(1 / scores.densities.lrd[3], rel=0.005)


def test_a_row_is_exported_from_its_own_group(workdir):
    rows = np.column_stack([cloud(16, 2), np.arange(16) % 2])
    flags = [workdir.table(rows), "-k", 3, "--group-by", "x2"]
    workdir.scan(*flags)
    text = workdir.qlof("export", "factor", *flags, "--backend", "exact", "--row", 15).stdout
    assert decoded(text) == pytest.approx(lof_by_definition(rows[1::2, :2], 3)[-1], rel=0.005)


def test_under_a_sample_only_its_rows_are_exported(workdir):
    flags = [workdir.table(cloud(200, 2)), "-k", 3, "--sample", 10]
    workdir.scan(*flags)
    words = ["export", "factor", *flags, "--backend", "exact", "--row"]
    refusal = workdir.qlof(*words, 200, status=2).stderr
    row = int(re.search(r"rows of the sample.*such as (\d+)", refusal)[1])
    assert decoded(workdir.qlof(*words, row).stdout) == pytest.approx(workdir.column()[row], rel=0.005)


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
        ("factor", [0, 1, 2], COHERENT | {"power": 2}, "--power belongs to shallow"),
        ("neighborhood", [0, 1, 2], COHERENT | {"precision": 30}, "a smaller --precision"),
    ],
)
def test_an_export_with_no_circuit_or_too_large_a_one_is_refused(stage, values, settings, words):
    with pytest.raises(InputError, match=words):
        export(stage, np.array(values, dtype=float)[:, None], **settings)
