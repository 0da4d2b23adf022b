"""`qlof estimate` agrees with the gates that are built and with what a scan counts."""

import json

import numpy as np
import pytest

from qlof_core.circuits import shapes
from qlof_core.circuits.distance import distance_preparation
from qlof_core.circuits.reach import AllMeanReaches, Qram
from qlof_core.estimates.algorithm import Algorithm, toffolis, total
from qlof_core.estimates.break_even import break_even, multiply_adds
from qlof_core.estimates.estimate import estimate
from qlof_core.estimates.text import render
from qlof_core.model.backend import StageRun, Workload
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import STAGES, Settings
from tests.circuits.simulate import count_gates


def estimated(rows, columns, **settings):
    chosen = Settings(**settings)
    return estimate(Workload(rows, columns, chosen.k, STAGES), chosen, StageRun())


def gates_of(cost):
    return cost.toffolis + cost.table_toffolis, cost.rotations + cost.table_rotations


def test_a_block_known_by_its_shape_costs_what_the_real_one_is_made_of():
    rng = np.random.default_rng(0)
    values = np.vstack([rng.integers(64, size=(9, 3)), [[0] * 3, [63] * 3]]).astype(float)
    for oracles in ("table", "arithmetic"):
        real, shaped = (
            distance_preparation(oracles, values, values[0], 63, 8),
            shapes.distance_block(oracles, 11, 3, 8),
        )
        assert (real.width, count_gates(real.circuit)) == (shaped.width, gates_of(shaped.cost))
    table = rng.integers(7, size=(5, 3))
    real = AllMeanReaches(Qram(table, np.ones_like(table), table, np.arange(7), 6, 1, 2))
    shaped = shapes.reach_block(5, 7, 3, 6)
    assert (real.width, count_gates(real.circuit)) == (shaped.width, gates_of(shaped.cost))


def test_a_qram_of_gates_is_priced_at_the_toffolis_that_its_circuit_holds():
    table = np.random.default_rng(0).integers(7, size=(5, 3))
    block = AllMeanReaches(Qram(table, np.ones_like(table), table, np.arange(7), 6, 1, 2))
    priced = toffolis(block.cost, phase_bits=6, times=1)
    assert priced["ideal_qram"] < priced["gate_qram"] == count_gates(block.circuit)[0]


def test_the_expected_work_is_what_the_emulator_counts():
    values = np.random.default_rng(0).uniform(size=(400, 4))
    _, usage = score_values(values, Settings(k=10, precision=16))
    costs = Algorithm(400, 4, Settings(k=10, precision=16))
    spent, step = usage["neighborhood"], costs.stages()["neighborhood"]
    assert costs.distance_estimations() == pytest.approx(spent.distance_estimations, rel=0.2)
    assert step.queries == pytest.approx(spent.oracle_queries["O_X"], rel=0.2)
    assert costs.readout().shots == usage["factor"].counts["readout_estimations"]


def test_gate_built_qram_turns_rows_to_the_1_5_into_rows_to_the_2_5():
    settings = Settings(precision=16, repeats=15)
    small, large = (
        Algorithm(rows, 8, settings).stages()["neighborhood"].toffolis for rows in (10**8, 10**40)
    )
    slopes = [np.log10(large[model] / small[model]) / 32 for model in ("ideal_qram", "gate_qram")]
    assert slopes == pytest.approx([1.5, 2.5], abs=0.05)


def test_the_break_even_is_the_first_power_of_ten_that_wins():
    sizes = break_even(16, Settings())
    rows = sizes["ideal_qram"]["by_operations"]
    for size, wins in ((rows, True), (rows // 10, False)):
        gates = total(list(Algorithm(size, 16, Settings()).stages().values())).toffolis["ideal_qram"]
        assert (gates < multiply_adds(size, 16)) == wins
    assert sizes["ideal_qram"]["by_time"] > rows
    assert sizes["gate_qram"] == {"by_operations": None, "by_time": None}


def test_two_columns_never_break_even_as_their_precision_grows_too_fast():
    assert break_even(2, Settings())["ideal_qram"]["by_operations"] is None


@pytest.mark.parametrize(("rows", "columns", "k"), [(1, 1, 2), (2, 1, 5), (10**15, 10**6, 10**5)])
def test_any_shape_gives_json_and_text(rows, columns, k):
    costs = estimated(rows, columns, k=k)
    assert json.loads(json.dumps(costs, allow_nan=False)) == costs
    assert (costs["algorithm"]["total"]["queries"] > 0) == (rows > 1)
    assert all(word in render(costs) for word in ("qubits", "Toffolis, ideal QRAM", "shots", "Assumptions"))


@pytest.mark.parametrize("circuits", ["shallow", "coherent"])
def test_a_circuit_backend_adds_the_costs_of_its_own_stages(circuits):
    costs = estimated(8, 2, k=2, backend="aer", circuits=circuits, stage_backend={"density": "exact"})
    (backend,) = costs["backends"]
    assert list(backend["stages"]) == ["neighborhood", "factor"]
    assert backend["total"]["shots"] == sum(line["shots"] for line in backend["stages"].values()) > 0
    assert f"A scan with {circuits} circuits on aer:" in render(costs)


def test_work_beyond_a_backends_reach_is_an_answer_and_no_error():
    costs = estimated(5000, 8, backend="aer", circuits="coherent")
    assert "--backend emulator" in costs["backends"][0]["refusal"]
    assert "would be refused" in render(costs)
