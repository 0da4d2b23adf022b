"""The estimate's prices agree with gates that are built, and its rivals with searches that are run."""

import json
import os
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from qlof_core.circuits import reach, shapes
from qlof_core.circuits.distance import distance_preparation
from qlof_core.circuits.reach import AllMeanReaches, Qram
from qlof_core.circuits.select_swap import SelectSwap
from qlof_core.estimates import rivals
from qlof_core.estimates.algorithm import stage_cost
from qlof_core.estimates.break_even import break_even, columns_for_estimation
from qlof_core.estimates.physical import physical_costs
from qlof_core.estimates.prices import QRAM_MODELS, Part, price, total
from qlof_core.estimates.profile import assumed
from qlof_core.model.backend import Workload
from qlof_core.settings import STAGES, Settings
from tests.circuits.simulate import count_gates

NEVER = {model: {"by_operations": None, "by_time": None} for model in QRAM_MODELS}


def toffolis(rows, columns, stages=STAGES, method="estimation", **settings):
    profile = assumed(Workload(rows, columns, 20, stages), Settings(**settings))
    return total(stage_cost(profile, stage, method) for stage in stages).toffolis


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


def test_each_qram_of_gates_is_priced_at_the_toffolis_that_its_circuit_holds(monkeypatch):
    table = np.random.default_rng(0).integers(7, size=(120, 1))
    qram = Qram(table, np.ones_like(table), table, np.arange(7), 3, 1, 1)
    priced = price(AllMeanReaches(qram), phase_bits=6)
    assert priced.toffolis["gate_qram"] == count_gates(AllMeanReaches(qram).circuit)[0]
    monkeypatch.setattr(reach, "Lookup", SelectSwap)
    swapping = AllMeanReaches(qram)
    assert priced.toffolis["select_swap"] == count_gates(swapping.circuit)[0]
    assert priced.qubits < swapping.width <= priced.select_swap_qubits
    assert priced.toffolis["ideal_qram"] < priced.toffolis["select_swap"] < priced.toffolis["gate_qram"]


@pytest.mark.parametrize("method", ["estimation", "arithmetic"])
def test_each_qram_has_its_own_power_of_the_rows(method):
    small, large = (toffolis(rows, 8, STAGES[:1], method) for rows in (10**12, 10**40))
    slopes = [np.log10(large[model] / small[model]) / 28 for model in QRAM_MODELS]
    assert slopes == pytest.approx([1.5, 2.5, 2], abs=0.07)


def test_the_break_even_is_the_first_power_of_ten_that_wins():
    sizes = break_even(16, Settings(), "estimation").all_pairs
    rows = sizes["ideal_qram"]["by_operations"]
    for size, wins in ((rows, True), (rows // 10, False)):
        assert (toffolis(size, 16)["ideal_qram"] < size * (size - 1) // 2 * 16) == wins
    assert sizes["ideal_qram"]["by_time"] > rows
    assert sizes["gate_qram"] == sizes["select_swap"] == NEVER["gate_qram"]


def test_a_tree_is_beaten_only_where_it_is_no_better_than_all_pairs():
    assert break_even(16, Settings(), "arithmetic").tree == NEVER
    wide = break_even(1024, Settings(), "arithmetic")
    assert wide.tree == wide.all_pairs != NEVER


def test_no_break_even_is_quoted_at_a_useless_precision():
    assert break_even(2, Settings(precision=12), "estimation") == (NEVER, NEVER, True)
    useful = break_even(64, Settings(precision=12), "estimation")
    assert useful.all_pairs != NEVER
    assert not useful.is_too_coarse


def test_estimation_wins_from_the_given_width_on():
    columns = columns_for_estimation(1000, Settings())["ideal_qram"]
    for width, wins in ((columns, True), (columns // 2, False), (16, False)):
        by_estimation, by_arithmetic = (
            toffolis(1000, width, STAGES[:1], method)["ideal_qram"] for method in ("estimation", "arithmetic")
        )
        assert (by_estimation < by_arithmetic) == wins


@pytest.mark.parametrize("columns", [1, 2, 4, 6])
def test_the_bound_on_a_tree_lies_above_its_count_and_near_it(columns):
    counted = rivals.counted_in_cube(30_000, columns, 20)
    assert 20 < counted < rivals.bound_in_cube(10**30, columns, 20) < 5 * counted


def test_a_tree_is_counted_on_the_tables_own_rows():
    """Rows along a line are easy for a tree, however many columns they have."""
    line = np.outer(np.linspace(0, 1e300, 2001), np.ones(16))
    found = rivals.search_tree(line, line, 10)
    assert found.distances < 150 < 1500 < rivals.counted_in_cube(2001, 16, 10)
    assert found.radius == pytest.approx(5 * 4 / 2000)


def circuits(count, gates):
    all_gates, longest = dict.fromkeys(QRAM_MODELS, count * gates), dict.fromkeys(QRAM_MODELS, gates)
    return Part(500, 5000, all_gates, longest, 0, count, count)


def test_physical_time_is_qdks_for_one_circuit_and_never_overflows():
    if (one := physical_costs(circuits(1, 10**9))) is None:
        pytest.skip("the qdk extra is not installed")
    from qdk.estimator import LogicalCounts

    theirs = LogicalCounts({"numQubits": 500, "cczCount": 10**9}).estimate()["physicalCounts"]
    assert one["ideal_qram"]["qubits"] == theirs["physicalQubits"] < one["select_swap"]["qubits"]
    assert one["ideal_qram"]["seconds"] == pytest.approx(theirs["runtime"] * 1e-9)
    many, long = (physical_costs(circuits(*part))["ideal_qram"] for part in ((10**8, 10**9), (1, 10**17)))
    assert many["seconds"] == pytest.approx(10**8 * one["ideal_qram"]["seconds"])
    assert many["seconds"] < long["seconds"] < 2 * many["seconds"]
    assert physical_costs(circuits(1, 10**19)) == dict.fromkeys(QRAM_MODELS)
    assert physical_costs(replace(circuits(1, 10**9), qubits=10**30))["ideal_qram"] is None


def test_without_qdk_the_estimate_names_the_extra_and_telemetry_was_off_before_the_import(
    workdir, monkeypatch
):
    at_import = []

    def refuse_qdk(name, *details):
        if name == "qdk":
            at_import.append(os.environ["QDK_PYTHON_TELEMETRY"])
            raise ModuleNotFoundError(name)

    for name in ("qdk", "qdk.estimator"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.setattr(sys, "meta_path", [SimpleNamespace(find_spec=refuse_qdk), *sys.meta_path])
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "enabled")
    assert "--extra qdk install" in workdir.qlof("estimate", "--shape", "50x2").stdout
    assert (
        json.loads(workdir.qlof("estimate", "--shape", "50x2", "--json").stdout)["algorithm"]["physical"]
        is None
    )
    assert set(at_import) == {"none"}
