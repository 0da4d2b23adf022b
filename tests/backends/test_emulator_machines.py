"""The emulated machines answer with the laws that the circuits are tested against."""

from dataclasses import replace

import numpy as np
import pytest

from qlof_core.backends.emulator import distances
from qlof_core.backends.emulator.ratios import EmulatedRatios
from qlof_core.backends.emulator.reference import Reference
from qlof_core.quantum import laws
from qlof_core.quantum.codes import Gauge
from qlof_core.quantum.costs import default_plan
from qlof_core.quantum.factors import RatioTable
from qlof_core.quantum.protocol import NOTHING
from tests.quantum.plain import fits

COPIES = 1000
EVERY = np.arange(COPIES)


def machine_over(values, repeats, narrowed=False):
    """Many searches from the origin over the same rows, each with its own stream. C is 1 at the widest."""
    values = values.reshape(len(values), -1)
    plan = replace(default_plan(len(values), None if narrowed else 9, repeats), readings=3, counting_bits=6)
    keys = np.random.default_rng(0).integers(2**64, size=COPIES, dtype=np.uint64)
    reference, queries = Reference(values), np.full((COPIES, values.shape[1]), -1e-30)
    reference.extremes = np.array([[0.0], [1.0]])
    buffer = np.empty(2 * COPIES * len(values), np.uint32)
    return distances.EmulatedDistances(reference, queries, np.full(COPIES, -1), keys, plan, 0, buffer)


def gauge(bits, scale=1.0):
    return Gauge(np.full(COPIES, scale), np.full(COPIES, bits))


def table(kind, rows):
    random = np.random.default_rng(rows)
    return {
        "even": random.random(rows),
        "shell": 0.5 + 0.02 * random.standard_normal(rows),
        "ties": random.integers(0, 7, rows) / 6,
    }[kind]


def marked_chances(amplitudes, bits, repeats, threshold, left_out):
    chances = laws.code_law(np.arcsin(amplitudes), bits, repeats)[:, : threshold + 1].sum(axis=1)
    chances[left_out] = 0
    return chances


def trial_law(chances, rounds):
    """The law of a trial's row, with NOTHING first."""
    pairs = np.column_stack([chances, 1 - chances]) / len(chances)
    after = laws.grover_law(pairs, np.tile([True, False], (len(chances), 1)), rounds)
    return np.append(after[:, 1].sum(), after[:, 0])


CASES = [
    ("even", 6, 4, 1, 2, 1),
    ("even", 6, 3, 3, 4, 1),
    ("even", 500, 10, 1, 20, 2),
    ("even", 500, 6, 15, 3, 1),
    ("even", 500, 8, 5, 0, 12),
    ("shell", 500, 6, 15, 9, 9),
    ("shell", 500, 6, 1, 5, 3),
    ("shell", 500, 7, 3, 21, 0),
    ("ties", 200, 7, 3, 6, 1),
]


@pytest.mark.parametrize(("kind", "rows", "bits", "repeats", "threshold", "rounds"), CASES)
def test_trials_and_counts_follow_their_laws(kind, rows, bits, repeats, threshold, rounds):
    amplitudes = table(kind, rows)
    machine, left_out = machine_over(amplitudes, repeats), []
    machine.mark(EVERY, np.full(COPIES, threshold), gauge(bits))
    # Rows are left out between trials, as a search does, so that the machine must update what it knows.
    for row in np.argsort(amplitudes)[[1, 0, rows // 2]]:
        machine.leave_out(EVERY, np.full(COPIES, row))
        left_out.append(row)
        chances = marked_chances(amplitudes, bits, repeats, threshold, left_out)
        found = np.concatenate([machine.trial(EVERY, np.full(COPIES, rounds)) for _ in range(8)])
        law = trial_law(chances, rounds)
        assert fits(found - NOTHING, law)
        assert fits((found != NOTHING).astype(int), [law[0], 1 - law[0]])
    assert fits(machine.count(EVERY), laws.counting_law(chances.mean(), 6))


@pytest.mark.parametrize(("kind", "rows", "bits", "repeats", "threshold", "rounds"), CASES)
def test_the_bounds_on_the_marked_mass_hold_at_every_stage(kind, rows, bits, repeats, threshold, rounds):
    amplitudes = table(kind, rows)
    machine = machine_over(amplitudes, repeats)
    machine.mark(EVERY, np.full(COPIES, threshold), gauge(bits))
    searches = machine._state.searches
    for left_out in ([], [int(amplitudes.argmin())]):
        for row in left_out:
            machine.leave_out(EVERY, np.full(COPIES, row))
        mass = marked_chances(amplitudes, bits, repeats, threshold, left_out).sum()
        machine.trial(EVERY, EVERY % 20)
        assert searches["low"].max() - 1e-9 <= mass <= searches["high"].min() + 1e-9


@pytest.mark.parametrize(
    ("stride", "reach", "bits", "repeats", "threshold", "rounds"),
    [
        (1, 0.2, 7, 9, 14, 3),
        (1, 0.2, 6, 3, 7, 5),
        (1, 1.0, 9, 1, 12, 2),
        (2, 0.3, 7, 5, 15, 1),
        (1, 0.1, 5, 1, 5, 0),
    ],
)
def test_short_lists_and_clipping_keep_the_laws(stride, reach, bits, repeats, threshold, rounds, monkeypatch):
    monkeypatch.setattr(distances, "FIRST_LISTED", 8)
    monkeypatch.setattr(distances, "RANKED_PER_LISTED", 2)
    values = np.random.default_rng(0).random((600, 2)) * [1, 0.7]
    amplitudes = np.linalg.norm(np.minimum(values, reach), axis=1) / (reach * np.sqrt(2))
    # One row that is listed, and one that is not.
    left_out = [stride * int(pick(amplitudes[::stride])) for pick in (np.argmin, np.argmax)]
    chances = marked_chances(np.minimum(amplitudes, 1), bits, repeats, threshold, left_out)[::stride]

    machine, found, listed = machine_over(values, repeats, narrowed=True), [], []
    for row in left_out:
        machine.leave_out(EVERY, np.full(COPIES, row))
    for _ in range(6):
        machine.restrict(stride)
        machine.mark(EVERY, np.full(COPIES, threshold), gauge(bits, reach * np.sqrt(2)))
        found.append(machine.trial(EVERY, np.full(COPIES, rounds)))
        listed.append(machine._state.searches["listed"].min())
    assert fits(np.concatenate(found) // stride - NOTHING, trial_law(chances, rounds))
    assert min(listed) < 600 // stride or repeats == 1
    assert fits(machine.count(EVERY), laws.counting_law(chances.mean(), 6))


def test_a_hit_can_be_a_row_that_is_not_listed(monkeypatch):
    monkeypatch.setattr(distances, "FIRST_LISTED", 40)
    monkeypatch.setattr(distances, "RANKED_PER_LISTED", 1)
    amplitudes = np.append(np.linspace(0.01, 0.1, 39), np.linspace(0.7, 0.75, 400))
    machine, found, unlisted = machine_over(amplitudes, 1, narrowed=True), [], 0
    for _ in range(30):
        machine.restrict(1)
        machine.mark(EVERY, np.full(COPIES, 8), gauge(6))
        found.append(machine.trial(EVERY, np.full(COPIES, 2)))
        unlisted += np.sum(found[-1] >= machine._state.searches["listed"])
    assert unlisted > 100
    assert fits(np.concatenate(found) - NOTHING, trial_law(marked_chances(amplitudes, 6, 1, 8, []), 2))


def test_the_test_of_fit_notices_a_law_without_tails():
    amplitudes = table("shell", 500)
    machine = machine_over(amplitudes, 1)
    machine.mark(EVERY, np.full(COPIES, 10), gauge(6))
    rounded = np.rint(np.arcsin(amplitudes) / np.pi * 64) <= 10
    assert not fits(machine.trial(EVERY, np.zeros(COPIES, int)) - NOTHING, trial_law(rounded * 1.0, 0))


def test_estimates_follow_the_law_of_their_gauge():
    amplitudes = np.array([0.1, 0.37, 0.9])
    machine, rows = machine_over(amplitudes, 1), np.ones(COPIES, int)
    for bits, scale, amplitude in [(4, 1, 0.37), (7, 1, 0.37), (7, 0.5, 0.74), (7, 0.2, 1)]:
        assert fits(
            machine.estimate(EVERY, rows, gauge(bits, scale)), laws.code_law(np.arcsin(amplitude), bits, 3)
        )


def test_the_ratio_machine_follows_its_laws():
    ratios, multiplicity = np.array([1.0, 3, 2, 2, 0.5, 4, 1]), np.array([1, 2, 1, 5, 3, 1, 1])
    table = RatioTable(np.array([0, 2, 3, 5, 7]), ratios, multiplicity, np.array([3.0, 2, 2, 4]))
    angles = np.arcsin(np.sqrt([7 / 9, 1, 11.5 / 16, 5 / 8]))
    plan = replace(default_plan(4, 4, 1), readings=3)
    machine = EmulatedRatios(table, np.arange(4, dtype=np.uint64), plan, 0)
    assert fits(machine.estimate(np.full(5000, 2), np.full(5000, 4)), laws.code_law(angles[2], 4, 3))

    thresholds, only = np.array([6, 0, 9, 5]), np.zeros(1, int)
    machine.mark(thresholds, 4)
    machine.leave_out(only, np.array([1]))
    chances = (laws.code_law(angles, 4) * (np.arange(9) >= thresholds[:, None])).sum(axis=1) * [1, 0, 1, 1]
    found = np.concatenate([machine.trial(only, np.array([2])) for _ in range(5000)])
    assert fits(found - NOTHING, trial_law(chances, 2))
