"""A pair has the same features whether they were kept or are computed again."""

import numpy as np
import pytest

from benchmarks.data import people
from zeroer_pg.engine.comparing import feature_cache as module
from zeroer_pg.engine.comparing.feature_cache import FeatureCache
from zeroer_pg.engine.comparing.features import compare
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.reading.records import prepare
from zeroer_pg.engine.runtime import Runtime


@pytest.fixture(scope="module")
def fields():
    problem = people(300).problem()
    return prepare(*make_plan(problem, Runtime()), problem.sizes(), Runtime()).fields


def some_pairs(count, seed):
    return Pairs.unordered(*np.random.default_rng(seed).integers(250, size=(2, count)))


def last_feature(_, features):
    return features[:, -1]


@pytest.mark.parametrize("room", [0, 100_000, np.inf])
def test_kept_features_are_those_of_a_comparison(fields, room):
    compared = FeatureCache(fields, room)
    for count in (5000, 0, 3, 400):
        pairs = some_pairs(count, seed=count).distinct()
        measures = compared.add(pairs, last_feature, Runtime())
        np.testing.assert_array_equal(measures, compare(fields, pairs)[:, -1])
    assert sum(kept.rows.nbytes for kept in compared.kept) <= room
    wanted = some_pairs(3000, seed=1) + some_pairs(3, seed=3)
    np.testing.assert_array_equal(compared.of(wanted), compare(fields, wanted))


def test_kept_pairs_are_not_compared_again(fields, monkeypatch):
    compared, parts = FeatureCache(fields), [some_pairs(count, seed=count) for count in (5000, 7)]
    for pairs in parts:
        compared.add(pairs.distinct(), last_feature, Runtime())
    monkeypatch.setattr(module, "compare", None)
    wanted = parts[1] + parts[0]
    np.testing.assert_array_equal(compared.of(wanted), compare(fields, wanted))


@pytest.mark.parametrize("counts", [(5000, 200), (5000, 5000), (0, 9), (9, 0)])
def test_pairs_are_found_among_sorted_ones_and_added_to_them(counts):
    known, wanted = some_pairs(counts[0], seed=0).distinct(), some_pairs(counts[1], seed=1)
    places = {key: place for place, key in enumerate(known.keys())}
    assert known.find(wanted).tolist() == [places.get(key, -1) for key in wanted.keys()]  # noqa: SIM118
    assert np.array_equal(known.union(wanted).keys(), np.union1d(known.keys(), wanted.keys()))
