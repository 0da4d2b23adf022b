"""Whole scans with coherent circuits on Aer, at fewer phase bits than the default."""

import numpy as np
import pytest

from qlof_core.backends.coherent import densities, plan
from qlof_core.backends.coherent.backend import CoherentBackend
from qlof_core.backends.coherent.machines import DistanceCircuits
from qlof_core.base.errors import InputError
from qlof_core.devices.aer import AerRunner
from qlof_core.devices.base import Limits
from qlof_core.model.backend import StageRun, Workload
from qlof_core.pipeline.in_memory import score_values
from qlof_core.quantum import narrowing
from qlof_core.settings import STAGES, Settings
from tests.definition import lof_by_definition

PLANTED = np.array([[0, 0], [1, 0.1], [0.2, np.pi / 3], [900, 700]])


@pytest.fixture(autouse=True)
def fewer_qubits(monkeypatch):
    monkeypatch.setattr(plan, "SEARCH_BITS", 6)
    monkeypatch.setattr(plan, "READING_QUBITS", 12)
    monkeypatch.setattr(plan, "_MOST_ARITHMETIC_BITS", 9)


def coherent(**settings):
    return Settings(**{"backend": "aer", "circuits": "coherent", "k": 2} | settings)


def only(stage, **settings):
    return coherent(backend="exact", stage_backend={stage: "aer"}, **settings)


def scan(values, settings, baseline=None):
    values = np.asarray(values, dtype=float).reshape(len(values), -1)
    return score_values(values, settings, baseline)


def assert_close(scores, expected, tolerance):
    lof, low, high = (column[scores.place] for column in vars(scores.factors).values())
    assert lof == pytest.approx(expected, rel=tolerance)
    assert (low <= np.array(expected) * (1 + 1e-12)).all() and (expected <= high * (1 + 1e-12)).all()


@pytest.mark.parametrize("oracles", ["table", "arithmetic"])
def test_a_scan_flags_the_planted_outlier_alone(oracles):
    scores, usage = scan(PLANTED, coherent(oracles=oracles))
    assert_close(scores, lof_by_definition(PLANTED, 2), 0.1)
    assert (scores.factors.lof[scores.place] >= 1.5).tolist() == [False, False, False, True]
    for spent in usage.values():
        assert spent.circuits and spent.shots and spent.oracle_queries and spent.classical_steps
        assert not spent.warnings
    assert usage["neighborhood"].distance_estimations > usage["neighborhood"].counts["grover_trials"] > 0
    assert usage["density"].details["rows_in_superposition"] == 4
    counts = usage["factor"].counts
    assert (counts["search_found_flagged"], counts["search_found_unflagged"]) == (1, 0)


def test_a_given_precision_keeps_the_papers_c_and_warns_when_coarse():
    _, usage = scan(PLANTED, only("neighborhood", precision=5))
    assert list(usage["neighborhood"].details["read_by_precision"]) == ["5"]
    assert "5 bits is too coarse" in usage["neighborhood"].warnings[0]


def test_readings_separate_rows_that_the_search_cannot(monkeypatch):
    monkeypatch.setattr(plan, "READING_QUBITS", 15)
    values = [-1, 0, 1.0020001234, 1.1]
    scores, usage = scan(values, only("neighborhood", k=1))
    assert scores.neighborhoods.neighbors.tolist() == [1, 0, 3, 2]
    details = usage["neighborhood"].details
    assert (details["search_precision"], max(map(int, details["rows_by_precision"]))) == (6, 14)


def test_a_search_of_a_sample_hits_only_its_rows(monkeypatch):
    hits, real = [], DistanceCircuits.leave_out
    monkeypatch.setattr(narrowing, "samples", lambda rows, k: [(2, 1)])
    monkeypatch.setattr(
        DistanceCircuits,
        "leave_out",
        lambda self, *call: hits.append((self.size, *call[1])) or real(self, *call),
    )
    baseline, _ = scan([0, 1, 3, np.pi**2], Settings(backend="exact", k=1))
    scores, _ = scan([1.4], only("neighborhood", k=1), baseline)
    assert scores.neighborhoods.neighbors.tolist() == [1]
    assert hits[0] in ((2, 0), (2, 2)) and (4, 1) in hits


def test_the_search_runs_over_a_median():
    values = [0, 4]
    scores, usage = scan(values, only("neighborhood", k=1, precision=2, repeats=3))
    assert usage["neighborhood"].details["repeats"] == 3
    assert scores.neighborhoods.neighbors.tolist() == [1, 0]
    assert scores.neighborhoods.k_distance.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("values", "k", "duplicates"),
    [
        ([0, 0, 0, 1, 10], 2, "cap"),
        ([0, 0, 0, 1, 10], 2, "infinite"),
        ([0] * 100 + [100], 20, "cap"),
        ([0, 0, 1, 3, 3, 3], 3, "cap"),
        ([1e10, 1e10 + 1, 1e10 + 3, 2e10], 1, "distinct"),
        ([0.1, 0.2, 0.3, 0.4], 1, "cap"),
    ],
)
def test_piles_ties_and_offsets_score_as_defined(values, k, duplicates):
    scores, _ = scan(values, coherent(k=k, duplicates=duplicates))
    assert_close(scores, lof_by_definition(values, k, duplicates), 0.05)


@pytest.mark.parametrize("oracles", ["table", "arithmetic"])
def test_equal_rows_score_one_without_a_circuit(oracles):
    scores, usage = scan([5, 5, 5, 5], coherent(oracles=oracles))
    assert scores.factors.lof.tolist() == [1]
    assert not any(spent.circuits for spent in usage.values())


def test_new_rows_are_scored_against_a_baseline():
    known, new = [0, 1, 3, 7], [2, 3, 500]
    baseline, _ = scan(known, Settings(backend="exact", k=2))
    scores, _ = scan(new, coherent(), baseline)
    assert_close(scores, lof_by_definition(known, 2, new_rows=new), 0.05)


def test_a_new_row_beside_an_all_equal_baseline_is_measured():
    baseline, _ = scan([5, 5, 5], Settings(backend="exact", k=2))
    scores, usage = scan([5, 9], coherent(), baseline)
    assert scores.neighborhoods.k_distance == pytest.approx([0, 4], rel=0.02)
    assert scores.factors.lof.tolist() == [1, np.inf]
    assert usage["neighborhood"].circuits


def test_the_search_for_anomalies_stops_on_clean_data():
    scores, usage = scan(range(1, 8), only("factor", k=3))
    assert_close(scores, lof_by_definition(range(1, 8), 3), 0.02)
    assert usage["factor"].counts["grover_trials"] > 0
    assert usage["factor"].counts["search_found_unflagged"] == 0


def test_densities_keep_their_digits_over_any_range_and_number_of_rows(monkeypatch):
    monkeypatch.setattr(densities, "ROWS_PER_CIRCUIT", 4)
    values = [0, 1e-20, 3e-20, 7e-20, 8e-20, 1, 2, 4.5, 1e30]
    scores, usage = scan(values, only("density"))
    exact, _ = scan(values, Settings(backend="exact", k=2))
    assert scores.densities.lrd == pytest.approx(exact.densities.lrd, rel=2e-3, abs=0)
    assert (scores.densities.lrd_low <= exact.densities.lrd).all()
    assert (exact.densities.lrd <= scores.densities.lrd_high).all()
    assert usage["density"].circuits == 4


def test_a_seed_fixes_the_result_and_another_changes_the_search():
    runs = [scan([0, 1, 3, 9], only("neighborhood", precision=5, seed=seed)) for seed in (1, 1, 2)]
    assert np.array_equal(runs[0][0].factors.lof, runs[1][0].factors.lof)
    first, again, other = (usage["neighborhood"].distance_estimations for _, usage in runs)
    assert first == again != other


def test_the_neighbors_come_from_the_measurements(monkeypatch):
    real = AerRunner._execute

    def with_one_bit_stuck(self, batches, run, tick):
        ((counts,),) = real(self, batches, run, tick)
        is_reading = batches[0].circuit.num_clbits == 6
        return [[{63: batches[0].shots} if is_reading else counts]]

    monkeypatch.setattr(AerRunner, "_execute", with_one_bit_stuck)
    scores, _ = scan([0, 1, 3, 9], only("neighborhood", precision=6))
    assert scores.neighborhoods.k_distance.tolist() == [9] * 4


def check(rows, columns, stages=STAGES, **settings):
    settings = coherent(**settings)
    CoherentBackend("aer", settings).check([Workload(rows, columns, settings.k, stages)], StageRun())


@pytest.mark.parametrize(
    ("shape", "settings", "words"),
    [
        ((100_000, 30), {}, r"41 qubits and would need 35\.2 TB of memory.*--backend emulator"),
        ((178, 13), {}, r"27 qubits and would need 2\.1 GB of memory.*--backend emulator"),
        ((8, 2), {"precision": 40}, r"48 qubits.*PB of memory.*a smaller --precision"),
        ((8, 2), {"repeats": 9}, r"2\^\d+ bytes of memory.*--repeats 1"),
        ((4, 64), {"oracles": "arithmetic"}, r"--oracles table"),
        ((10**12, 2), {"precision": 48, "repeats": 63}, r"--backend emulator"),
    ],
)
def test_what_aer_cannot_hold_or_finish_is_refused_at_once(shape, settings, words, monkeypatch):
    monkeypatch.undo()
    with pytest.raises(InputError, match=words):
        check(*shape, **settings)


def test_sixteen_rows_are_within_reach(monkeypatch):
    monkeypatch.undo()
    backend = CoherentBackend("aer", coherent(k=3))
    costs = backend.estimate([Workload(16, 4, 3, STAGES)], StageRun())
    assert [line["qubits"] for line in costs["stages"].values()] == [19, 98, 18]


def test_the_widths_that_are_checked_are_the_widths_that_run(monkeypatch):
    widths, real = [], AerRunner._execute
    monkeypatch.setattr(
        AerRunner, "_execute", lambda *call: widths.append(call[1][0].circuit.num_qubits) or real(*call)
    )
    for stage in ("neighborhood", "factor"):
        settings = only(stage, precision=4)
        widths.clear()
        _, usage = scan([0, 1, 3, 9] if stage == "factor" else PLANTED, settings)
        promised = CoherentBackend("aer", settings).estimate([Workload(4, 2, 2, (stage,))], StageRun())[
            "total"
        ]
        assert max(widths) == promised["qubits"]
        assert usage[stage].circuits <= promised["circuits"] and usage[stage].shots <= promised["shots"]


def test_a_noisy_device_refuses_circuits_that_would_give_noise(monkeypatch):
    monkeypatch.setattr(AerRunner, "limits", lambda *_: Limits(156, two_qubit_error=0.002, noisy=True))
    with pytest.raises(InputError, match=r"two-qubit gates.*one in 500 fails.*--circuits shallow"):
        check(4, 2)
