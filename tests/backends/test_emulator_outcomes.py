"""The constant-time laws equal the term-by-term ones, and the constants that bound them hold."""

import numpy as np
import pytest
from scipy.special import polygamma

from qlof_core.backends.emulator.outcomes import chances_at_most, draw_codes, stray_chance
from qlof_core.quantum import costs, laws
from qlof_core.quantum.streams import Purpose, open_streams
from tests.quantum.plain import fits


def at_most(codes, phases, bits, repeats):
    chances = np.empty(len(codes))
    chances_at_most(codes, np.sin(np.pi * phases / 2**bits) ** 2, 2.0**bits, repeats, chances)
    return chances


@pytest.mark.parametrize("repeats", [1, 3, 15, 63])
@pytest.mark.parametrize("bits", [2, 3, 4, 5, 6, 9, 11])
def test_the_fast_law_is_within_1e_9_of_the_plain_one_in_total_variation(bits, repeats):
    top = 2 ** (bits - 1)
    phases = [0, 1e-7, 0.5, 1, 1 + 1e-6, top - 0.3, top, *np.random.default_rng(bits).uniform(0, top, 8)]
    for phase in phases:
        fast = np.diff(at_most(np.arange(top + 1), np.full(top + 1, float(phase)), bits, repeats), prepend=0)
        assert np.abs(fast - laws.code_law(np.pi * phase / 2**bits, bits, repeats)).sum() / 2 < 1e-9


@pytest.mark.parametrize("bits", [40, 200])
def test_the_fast_law_meets_its_limit_for_many_bits(bits):
    phase, codes = 3000.3, np.array([0, 2000, 2990, 2999, 3000])
    limit = (
        np.sin(np.pi * phase) ** 2
        / np.pi**2
        * (polygamma(1, phase - codes) - polygamma(1, phase + codes + 1))
    )
    assert at_most(codes, np.full(len(codes), phase), bits, 1) == pytest.approx(limit, rel=1e-8)


@pytest.mark.parametrize(
    ("phase", "bits", "repeats"), [(0.4, 3, 1), (20.5, 7, 1), (20.45, 7, 5), (63.6, 7, 3)]
)
def test_drawn_codes_follow_the_law(phase, bits, repeats):
    draws, angle = 200_000, np.pi * phase / 2**bits
    streams = open_streams(np.zeros(1, np.uint64), 0, Purpose.DISTANCE_OUTCOMES)
    owners, codes = np.zeros(draws, np.int64), np.empty(draws, np.int64)
    draw_codes(np.full(draws, np.sin(angle) ** 2), np.full(draws, 2.0**bits), repeats, streams, owners, codes)
    assert fits(codes, laws.code_law(angle, bits, repeats))
    assert not fits(codes, laws.code_law(angle, bits, repeats + 2))


@pytest.mark.parametrize("repeats", [1, 5])
@pytest.mark.parametrize("bits", [2, 4, 7])
def test_far_rows_stray_no_more_often_than_stated(bits, repeats):
    phases, codes = np.arange(0, 2 ** (bits - 1) + 0.01, 1 / 16), np.arange(2 ** (bits - 1))
    marked = np.cumsum(laws.code_law(np.pi * phases / 2**bits, bits, repeats), axis=1)[:, :-1]
    stated = np.vectorize(lambda steps: stray_chance(steps, repeats) if steps >= 0.75 else 1.0)
    assert (marked <= stated(phases[:, None] - codes) + 1e-12).all()
    assert (1 - marked <= stated(codes + 1 - phases[:, None]) + 1e-12).all()


@pytest.mark.parametrize("rows", [10, 100_000])
def test_a_default_reading_is_over_a_step_off_once_in_10_000_times_at_most(rows):
    phases = np.linspace(100, 101, 41)
    law = laws.code_law(np.pi * phases / 512, 9, costs.default_plan(rows, repeats=1).readings)
    off = (law * (np.abs(np.arange(257) - phases[:, None]) > 1)).sum(axis=1)
    assert off.max() <= 1 / max(rows, 10_000)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 9, 17, 1000, 100_000])
def test_a_trial_at_full_range_misses_no_more_often_than_stated(size):
    angles = np.arcsin(np.sqrt(np.geomspace(0.5 / size, 1, 2000)))
    misses = np.cos(np.outer(angles, 2 * np.arange(costs.full_range(size)) + 1)) ** 2
    assert misses.mean(axis=1).max() <= costs.MISS_CHANCE
    assert costs.MISS_CHANCE ** costs.patience(1e-4) <= 1e-4
