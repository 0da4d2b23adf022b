"""Scores depend on the rows alone: not on their order, their unit, or how the search is cut into shards."""

from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from qlof_core.backends.exact import ExactBackend
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings
from qlof_core.stages.neighborhood import join_shards, neighborhood_shard, search_problem
from tests.classical.tables import bits, lof, score
from tests.definition import lof_by_definition

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@st.composite
def scans(draw):
    """A small table, in which ties and copies are common, and a k that it allows."""
    shape = draw(st.tuples(st.integers(2, 25), st.integers(1, 4)))
    values = draw(arrays(np.int64, shape, elements=st.integers(-3, 3) | st.integers(-(10**6), 10**6))) / 8
    return values, draw(st.integers(1, len(values) - 1))


@quick
@given(scans(), st.data())
def test_any_row_order_gives_the_definitions_scores_in_the_same_bits(scan, data):
    values, k = scan
    order, scores = data.draw(st.permutations(range(len(values)))), lof(values, k)
    np.testing.assert_allclose(scores, lof_by_definition(values, k), rtol=1e-12)
    assert lof(values[order], k).tolist() == scores[order].tolist()


@quick
@given(scans(), st.floats(1e-200, 1e200), st.integers(-(10**9), 10**9))
def test_the_unit_and_the_origin_do_not_matter(scan, unit, origin):
    values, k = scan
    np.testing.assert_allclose(lof(values * unit, k), lof(values, k), rtol=1e-7)
    np.testing.assert_allclose(lof(values + origin, k), lof(values, k), rtol=1e-12)


@quick
@given(scans(), st.sets(st.integers(1, 24), max_size=4))
def test_any_shards_join_into_the_same_table(scan, cuts):
    values, k = scan
    whole = score(values, k)
    problem, backend = search_problem(whole.points, whole.points, k), ExactBackend("exact", Settings())
    edges = [0, *sorted(cut for cut in cuts if cut < len(whole.points)), len(whole.points)]
    shards = [neighborhood_shard(problem, range(*ends), backend, StageRun()) for ends in pairwise(edges)]
    assert bits(join_shards(shards)) == bits(whole.neighborhoods)
