from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest
from scipy.special import expit

from zeroer_pg.engine.model.merging import CAUTION, MOST_CAUTION, cluster
from zeroer_pg.engine.model.transitivity import compete
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.status import REJECTED


def pairs_of(*listed):
    return Pairs(*np.array(listed, np.int32).T)


def test_rivals_share_one_partner_in_proportion_to_their_odds():
    log_odds = np.array([3.0, 2.0, 1.0], np.float32)
    found = compete(pairs_of((0, 1), (0, 2), (0, 3)), log_odds, 4, "many_to_one")
    np.testing.assert_allclose(expit(found), np.exp(log_odds) / (1 + np.exp(log_odds).sum()), 1e-5)


def test_a_record_that_is_taken_frees_its_second_choice():
    pairs = pairs_of((0, 2), (1, 2), (1, 3))
    found = compete(pairs, np.array([12, 5, 4], np.float32), 4, "one_to_one")
    assert (found > 0).tolist() == [True, False, True]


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
    while True:
        between, sizes = defaultdict(list), np.bincount(labels)
        for a, b, chance in zip(
            labels[pairs.left], labels[pairs.right], expit(log_odds), strict=True
        ):
            between[min(a, b), max(a, b)].append(chance)
        means = {
            (a, b): sum(own) / (len(own) + min(CAUTION * (sizes[a] * sizes[b] - 1), MOST_CAUTION))
            for (a, b), own in between.items()
            if a != b
        }
        ready = {link: mean for link, mean in means.items() if mean > 0.5}
        if not ready:
            return labels
        for (a, b), mean in ready.items():
            if mean == max(other for link, other in ready.items() if a in link or b in link):
                labels = np.where(labels == b, a, labels)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("start", [None, np.arange(120) // 2 * 2])
def test_groups_are_those_of_plain_merging(seed, start):
    chance = np.random.default_rng(seed)
    pairs = Pairs.unordered(*chance.integers(120, size=(2, 400))).distinct()
    log_odds = chance.normal(0, 3, len(pairs))
    expected = merged_plainly(pairs, log_odds, np.arange(120) if start is None else start)
    assert np.array_equal(cluster(pairs, log_odds, 120, start), expected)
