"""Circuits side by side on lines of qubits, and lines or whole devices that return coin flips."""

import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from qlof_core.backends.shallow.backend import ShallowBackend
from qlof_core.backends.shallow.layout import REFERENCES, Design, Purpose, lay_out
from qlof_core.backends.shallow.references import working_lines
from qlof_core.circuits.shallow import template, template_values
from qlof_core.devices.aer import simulate
from qlof_core.devices.base import CircuitBatch
from qlof_core.devices.packing import choose_lines, excerpt, lower_on
from qlof_core.model.backend import StageRun, Workload
from qlof_core.settings import STAGES, Settings
from tests.devices.scans import QUICK, assert_scores_are_right, scan

fake_provider = pytest.importorskip("qiskit_ibm_runtime.fake_provider")


@pytest.fixture(scope="module")
def fez():
    return fake_provider.FakeFez().target


@pytest.mark.parametrize(("size", "fewest"), [(2, 25), (3, 20), (5, 12)])
def test_lines_are_connected_good_and_kept_apart(fez, size, fewest):
    lines, edges = choose_lines(fez, size), set(fez["cz"])
    line_of = {qubit: line for line in lines for qubit in line}
    assert len(line_of) == size * len(lines) >= size * fewest
    assert all(line_of[one] == line_of[other] for one, other in edges if {one, other} <= line_of.keys())
    for line in lines:
        good = [edge for edge in edges if set(edge) <= set(line) and fez["cz"][edge].error < 0.02]
        assert CouplingMap([list(map(line.index, edge)) for edge in good]).is_connected()
        assert {qubit for edge in good for qubit in edge} == set(line)
        assert max(fez["measure"][qubit,].error for qubit in line) < 0.06


@pytest.mark.parametrize("seed", range(30))
def test_every_vector_and_every_lines_references_get_their_shots(seed):
    rng = np.random.default_rng(seed)
    lines, quoted, shots = rng.integers(2, 40), rng.integers(1, 300), int(rng.choice([8, 100, 512]))
    design = Design([0, 1, 2], tuple((qubit,) for qubit in range(lines)), references=True)
    purpose, vectors = Purpose(quoted, effort=8), rng.integers(1, quoted + 1)
    layouts = lay_out(design, purpose, vectors, shots, 1)
    taken = sum(each.tally([{0: each.shots}] * each.circuits)[1] for each in layouts)
    assert taken[:vectors].sum(axis=1).min() >= 3 * shots
    assert np.all(taken[vectors:] == 3 * layouts[0].shots)

    def cost(layouts):
        return sum(each.circuits * each.shots for each in layouts)

    assert cost(layouts) <= cost(lay_out(design, purpose, quoted, shots, 1))
    assert cost(layouts) <= 3 * shots * (quoted + REFERENCES)


def test_a_lines_simulated_noise_is_that_of_aer(fez):
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel

    from qlof_core.devices.ibm.fake import _Described
    from qlof_core.devices.ibm.noise import NoisyTemplate

    line, shots = choose_lines(fez, 3)[-1], 200_000
    circuit, target = lower_on(template(2, 2), line, fez), excerpt(fez, line)
    values = template_values(np.array([[0.1, 0.2, 0.4, 0.3], [0, 0, 0, 0.0], [0.9, 0.5, 0.7, 1]]), 1)
    aer = AerSimulator(noise_model=NoiseModel.from_backend(_Described(target)))
    counts = simulate(aer, CircuitBatch(circuit, shots, values), 1, lambda _: None, "density_matrix")
    chances = NoisyTemplate(circuit, target).chances(values)
    np.testing.assert_allclose(chances, [seen[1] / shots for seen in counts], atol=0.004)
    assert chances[1] > 0.03


def test_the_wines_fit_into_ten_minutes_only_when_packed():
    def seconds(**settings):
        backend = ShallowBackend("ibm:fake_fez", Settings(k=10, **settings))
        return backend.estimate([Workload(178, 13, 10, STAGES)], StageRun())["total"]["device_seconds"]

    assert seconds() <= 600 < 6000 < seconds(unpacked=True)


def on_one_stage(stage):
    return [word for other in STAGES if other != stage for word in ("--stage-backend", f"{other}=exact")]


@pytest.mark.parametrize("flags", ["", "--uncorrected", "--unpacked", "--unpacked --uncorrected"])
@pytest.mark.parametrize("stage", STAGES)
def test_a_device_that_returns_coin_flips_fails_the_stage(workdir, ibm, stage, flags):
    ibm.dead = set(range(5))
    said = scan(workdir, ibm, *QUICK, *on_one_stage(stage), *flags.split(), status=1).stderr
    assert "show no contrast" in said
    assert not workdir.out.exists()


def test_useless_counts_are_paid_for_again_only_on_request(workdir, ibm):
    flags, ibm.dead = (*QUICK, *on_one_stage("factor")), set(range(5))
    scan(workdir, ibm, *flags, status=1)
    ibm.dead = set()
    assert "--resubmit" in scan(workdir, ibm, *flags, status=1).stderr
    assert len(ibm.jobs) == 1
    scan(workdir, ibm, *flags, "--resubmit")
    assert len(ibm.jobs) == 2
    decided = workdir.record()["stages"]["factor"]["details"]["decided_by_measurement"]
    assert 0.8 < decided["range_ruled_out"] < 1


@pytest.mark.parametrize("shots", [8, 64, 512])
def test_coin_flips_and_stuck_qubits_almost_never_pass_for_a_working_line(shots):
    rng, theta = np.random.default_rng(shots), np.arcsin(np.linspace(0, 1, REFERENCES) ** 1.5)
    chances = rng.choice([0, 0.1, 0.5, 0.5, 1], 5000)
    ones = rng.binomial(shots, chances, (REFERENCES, 5000))
    assert working_lines(theta, ones, np.full(ones.shape, shots))[0].mean() < 0.001


def test_a_dead_line_is_dropped_and_the_others_carry_the_scan(workdir, braket):
    from tests.devices.stand_ins.braket_devices import GRID

    braket.backend, braket.dead = f"braket:{GRID}", {0, 1, 6}
    braket.recalibrate(0.1)
    scan(workdir, braket)
    assert_scores_are_right(workdir, tolerance=0.1)
    stages = workdir.record()["stages"].values()
    assert all(stage["counts"]["dropped_lines"] and len(stage["details"]["lines"]) > 5 for stage in stages)
