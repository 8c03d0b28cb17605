from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.special import expit

from zeroer_pg.engine.model.merging import SUREST, SUREST_AT_FIRST, cluster, join
from zeroer_pg.engine.model.sources import Sources
from zeroer_pg.engine.model.transitivity import compete
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.status import REJECTED


def pairs_of(*listed):
    return Pairs(*np.array(listed, np.int32).T)


def link(cardinality, *sizes):
    return Sources.of_link(cardinality).among(np.repeat([0, 1], sizes))


def test_rivals_share_one_partner_in_proportion_to_their_odds():
    log_odds = np.array([3.0, 2.0, 1.0], np.float32)
    found = compete(pairs_of((0, 1), (0, 2), (0, 3)), log_odds, link("many_to_one", 1, 3))
    np.testing.assert_allclose(expit(found), np.exp(log_odds) / (1 + np.exp(log_odds).sum()), 1e-5)


def test_a_record_that_is_taken_frees_its_second_choice():
    pairs = pairs_of((0, 2), (1, 2), (1, 3))
    found = compete(pairs, np.array([12, 5, 4], np.float32), link("one_to_one", 2, 2))
    assert (found > 0).tolist() == [True, False, True]


def test_a_source_with_duplicates_leaves_room_for_a_second_partner():
    sources = Sources.of(np.ones(3, bool)).among(np.array([0, 1, 1, 2, 2]))
    sources = replace(sources, own_duplicates=np.array([0, 0.1, 0, 0]))
    found = compete(pairs_of((0, 1), (0, 2), (0, 3), (0, 4)), np.array([9.0, 8, 9, 8]), sources)
    assert (found > 0).tolist() == [True, True, True, False]


def test_a_large_group_draws_a_record_that_a_small_one_would_not():
    def joins(size, usual):
        labels, pairs = np.append(np.zeros(size, int), size), pairs_of((0, size), (1, size))
        return join(labels, pairs, np.array([-1.5, -1.5]), np.ones(2), usual)[size] == 0

    assert [joins(20, usual=20), joins(2, usual=20), joins(20, usual=2)] == [True, False, False]


def test_one_link_does_not_chain_two_groups():
    pairs = pairs_of(*combinations(range(8), 2))
    log_odds = np.where(pairs.left // 4 == pairs.right // 4, 8.0, -8.0)
    log_odds[pairs.find(pairs_of((3, 4)))] = 3
    labels = cluster(pairs, log_odds, 8)
    assert np.array_equal(labels == labels[0], np.arange(8) < 4)
    assert len(set(labels)) == 2


def test_a_no_parts_records_that_a_third_one_connects():
    labels = cluster(pairs_of((0, 1), (0, 2), (1, 2)), np.array([9, REJECTED, 5]), 3)
    assert labels[0] == labels[1] != labels[2]


def merged_plainly(pairs, log_odds, labels):
    capped = np.clip(log_odds, -SUREST, SUREST_AT_FIRST)
    while True:
        between, sizes = defaultdict(list), np.bincount(labels)
        for a, b, own in zip(labels[pairs.left], labels[pairs.right], capped, strict=True):
            between[min(a, b), max(a, b)].append(own + SUREST)
        means = {
            (a, b): sum(own) / (sizes[a] * sizes[b]) for (a, b), own in between.items() if a != b
        }
        ready = {link: mean for link, mean in means.items() if mean > SUREST}
        if not ready:
            return labels
        for (a, b), mean in ready.items():
            if mean == max(other for link, other in ready.items() if a in link or b in link):
                labels = np.where(labels == b, a, labels)


@pytest.mark.parametrize("seed", range(10))
def test_groups_are_those_of_plain_merging(seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(6, size=(2, 800)) + 6 * rng.integers(20, size=800)
    pairs = Pairs.unordered(*ends).distinct()
    log_odds = SUREST_AT_FIRST - rng.exponential(1.5, len(pairs))
    expected = merged_plainly(pairs, log_odds, np.arange(120))
    assert np.bincount(expected).max() > 3
    assert np.array_equal(cluster(pairs, log_odds, 120), expected)
