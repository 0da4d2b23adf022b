"""The routines, on a machine that shares no code with the emulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from qlof_core.backends.emulator import distances
from qlof_core.backends.emulator.reference import Reference
from qlof_core.base.errors import QlofError
from qlof_core.model.points import collapse
from qlof_core.model.usage import Usage
from qlof_core.quantum import costs, narrowing
from qlof_core.quantum.codes import distance_scales
from qlof_core.quantum.grid import Grid
from qlof_core.quantum.grover import GroverSearch
from qlof_core.quantum.neighbors import find_neighbors
from qlof_core.quantum.protocol import NOTHING, Narrowing
from qlof_core.stages.neighborhood import search_problem
from tests.quantum.plain import PlainDistances

ROWS, K = 40, 4
POINTS = collapse(np.random.default_rng(0).random((ROWS, 2)), "cap")[0]
PROBLEM = search_problem(POINTS, POINTS, K)
SCALES = distance_scales(POINTS.values, POINTS.values)
DISTANCES = cdist(POINTS.values, POINTS.values)
PLAN = costs.default_plan(ROWS, precision=9, repeats=3)
# The plain machine's laws are as long as 2^bits.
NARROWED = replace(costs.default_plan(ROWS, repeats=5), narrowing=Narrowing(13, 7, 9))
either_plan = pytest.mark.parametrize("plan", [PLAN, NARROWED], ids=["fixed", "narrowed"])


def plain(values=POINTS.values, plan=PLAN, kind=PlainDistances):
    return kind(values[:, None] - values, SCALES, plan)


def search(machine, plan=PLAN, seed=0):
    usage = Usage()
    return find_neighbors(PROBLEM, range(ROWS), machine, Grid(POINTS.values), plan, seed, usage), usage


def assert_brackets(lists, true):
    candidates = lists.candidates
    for row in range(ROWS):
        part = slice(*candidates.offsets[row : row + 2])
        listed = candidates.neighbors[part]
        assert set(np.argsort(true[row])[1 : K + 1]) <= set(listed)
        assert (candidates.low[part] <= true[row, listed]).all()
        assert (true[row, listed] <= candidates.high[part]).all()


@either_plan
@pytest.mark.parametrize("repeats", [1, 3])
def test_every_true_neighbor_is_found_and_bracketed(plan, repeats):
    plan = replace(plan, repeats=repeats)
    assert_brackets(search(plain(plan=plan), plan)[0], DISTANCES)


@either_plan
def test_the_routines_learn_distances_from_the_machine_alone(plan):
    other = np.random.default_rng(1).random((ROWS, 2)) * 0.9
    assert_brackets(search(plain(other, plan), plan)[0], cdist(other, other))


@either_plan
def test_the_record_counts_what_the_machine_did(plan):
    machine = plain(plan=plan)
    usage = search(machine, plan)[1]
    assert usage.distance_estimations == machine.estimations
    assert usage.counts["grover_trials"] == machine.trials
    assert usage.oracle_queries == {"O_X": machine.queries}


@either_plan
def test_the_emulator_spends_what_the_plain_machine_spends(plan, monkeypatch):
    # So few rows would all be listed, and none sampled.
    monkeypatch.setattr(distances, "FIRST_LISTED", 3)
    monkeypatch.setattr(distances, "RANKED_PER_LISTED", 1)
    monkeypatch.setattr(narrowing, "samples", lambda rows, k: [(2, 3)])
    reference, buffer = Reference(POINTS.values), np.empty(4 * ROWS**2, np.uint32)

    def emulated(seed):
        return distances.EmulatedDistances(
            reference, POINTS.values, PROBLEM.twin, POINTS.keys, plan, seed, buffer
        )

    machine, spent = plain(plan=plan), []
    for seed in range(8):
        machine.left_out[:] = False
        spent.append([search(one, plan, seed)[1].oracle_queries["O_X"] for one in (machine, emulated(seed))])
    differences = np.diff(spent, axis=1)
    assert abs(differences.mean()) < 4 * differences.std(ddof=1) / np.sqrt(len(spent))
    assert abs(differences.mean()) < 0.03 * np.mean(spent)


def test_a_search_with_nothing_marked_stops_after_its_misses_at_full_range():
    class Empty:
        size = 10_000

        def __init__(self):
            self.rounds = []

        def trial(self, searches, rounds):
            self.rounds.append(rounds)
            return np.full(len(searches), NOTHING)

    machine, streams = Empty(), np.random.default_rng(0).integers(2**64, size=500, dtype=np.uint64)
    GroverSearch(machine, streams).run(np.arange(500), take=None, patience=23)
    # The range grows by a fifth from 1 to 100 in 26 trials.
    assert len(machine.rounds) == 26 + 23
    assert set(np.concatenate(machine.rounds[26:])) == set(range(100))


def test_counting_notices_neighbors_that_an_impatient_search_left():
    def missing(counting_bits):
        plan = replace(PLAN, failure=0.7, counting_bits=counting_bits)
        lists, usage = search(plain(plan=plan), plan)
        nearest = np.argsort(DISTANCES, axis=1)[:, 1 : K + 1]
        lost = [
            set(nearest[row]) - set(lists.neighbors[slice(*lists.offsets[row : row + 2])])
            for row in range(ROWS)
        ]
        return sum(map(len, lost)), usage.counts["recollected_after_counting"]

    (without, _), (with_counting, recollected) = missing(0), missing(6)
    assert recollected > 0
    assert with_counting < without


@either_plan
def test_a_machine_that_never_finds_a_row_is_reported(plan):
    class Broken(PlainDistances):
        def trial(self, searches, rounds):
            return np.full(len(searches), NOTHING)

    with pytest.raises(QlofError, match="did not find 4 rows"):
        search(plain(plan=plan, kind=Broken), plan)
