"""The compiled kernels, against plain references."""

import random

import numpy as np
import pytest
from rapidfuzz.distance import OSA
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from zeroer_pg.engine.arrays.graph import components, leaders, stable_order
from zeroer_pg.engine.arrays.similarity import edit_similarity, shared_weight, without_repeats
from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.arrays.tokenising import WORDS
from zeroer_pg.engine.arrays.tokens import apply_tokens, learn_tokens
from zeroer_pg.engine.blocking.search import nearest
from zeroer_pg.engine.model import mixture
from zeroer_pg.engine.model.rivalry import DEPTH, LEAST_DEPTH, Rivalry
from zeroer_pg.engine.model.scoring import Scorer, tempered_ratios
from zeroer_pg.engine.model.sources import Sources
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.runtime import Runtime

COUNT = 300


@pytest.fixture
def texts():
    chance = random.Random(0)
    words = ["".join(chance.choices("abcдé", k=chance.randint(1, 7))) for _ in range(200)]
    return [" ".join(chance.choices(words, k=chance.randint(1, 7))) for _ in range(COUNT)]


@pytest.fixture
def ends():
    left, right = np.random.default_rng(0).integers(COUNT, size=(2, 3000), dtype=np.int32)
    return np.sort(left), right


def tokenised(texts, size):
    return learn_tokens(Strings.of(texts), size, np.ones(len(texts), int))


def as_matrix(sets):
    weights = (sets.tokens & 255).astype(float)
    return sparse.csr_array((weights, sets.tokens >> 8, sets.offsets), (COUNT, 1 << 24))


def test_edit_similarity_is_optimal_string_alignment(texts, ends):
    def reference(a, b):
        distance = OSA.distance(a, b)
        abridged = a[0] == b[0] and distance == abs(len(a) - len(b))
        return 1 - distance / max(len(a), len(b)) / (2 if abridged else 1)

    expected = [reference(texts[a], texts[b]) for a, b in zip(*ends, strict=True)]
    np.testing.assert_allclose(edit_similarity(Strings.of(texts), *ends), expected, atol=1e-6)


def test_a_missing_value_has_no_similarity(texts):
    left, right = np.array([[-1, 0], [0, -1]], np.int32)
    assert np.isnan(edit_similarity(Strings.of(texts), left, right)).all()
    assert np.isnan(shared_weight(tokenised(texts, 3)[0], left, right)).all()


def test_words_weigh_by_how_rare_they_are():
    sets, _ = tokenised(["the cat", "the the dog", "the"], WORDS)
    common, rare = (round(12 * (1 + np.log(4 / uses))) for uses in (3, 1))
    assert sets.squared_norms.tolist() == [common**2 + rare**2] * 2 + [common**2]


@pytest.mark.parametrize("size", [WORDS, 3, 4])
def test_shared_weight_is_a_sparse_dot_product(texts, ends, size):
    sets, vocabulary = tokenised(texts, size)
    matrix = as_matrix(sets)
    expected = (matrix[ends[0]] * matrix[ends[1]]).sum(axis=1)
    np.testing.assert_allclose(shared_weight(sets, *ends), expected)
    assert np.array_equal(apply_tokens(Strings.of(texts), vocabulary).tokens, sets.tokens)


def test_with_an_ample_budget_the_neighbours_are_the_nearest(texts):
    (words, _), (grams, _) = tokenised(texts, WORDS), tokenised(texts, 4)
    # Words and n-grams share one index, where two of them may collide.
    matrix = as_matrix(words) + as_matrix(grams)
    cosines = (matrix @ matrix.T).toarray() / np.sqrt(words.squared_norms + grams.squared_norms)
    np.fill_diagonal(cosines, 0)
    found = nearest(words, grams, range(COUNT), range(COUNT), 1, 10**6, Runtime())
    best = np.isclose(cosines[found.left, found.right], cosines.max(axis=1)[found.left])
    assert best.sum() >= 0.97 * np.count_nonzero(cosines.max(axis=1))


def test_components_are_scipys(ends):
    left, right = (end[::15] for end in ends)
    graph = sparse.coo_array((np.ones(len(left)), (left, right)), (COUNT, COUNT))
    _, expected = connected_components(graph, directed=False)
    found = components(Pairs(left, right), COUNT)
    assert np.array_equal(found[:, None] == found, expected[:, None] == expected)


def test_pairs_without_repeats_give_back_all_the_pairs(ends):
    left, right = (end % 9 - 1 for end in ends)
    some_left, some_right, places = without_repeats(left, right)
    missing = (left < 0) | (right < 0)
    assert np.array_equal(some_left[places], np.where(missing, -1, left))
    assert np.array_equal(some_right[places], np.where(missing, -1, right))
    assert len(some_left) < 100


def test_leaders_are_the_highest_scores_of_each_end(ends):
    scores = np.random.default_rng(1).normal(size=len(ends[0])).astype(np.float32)
    top = leaders(ends, scores, COUNT, 8)
    for record in range(COUNT):
        own = [score for end in ends for score in scores[end == record]]
        assert top[record].tolist() == sorted(own + [0] * 8, reverse=True)[:8]


def test_a_record_is_measured_against_the_last_of_its_best_pairs(ends):
    pairs = Pairs(*ends)[::3]
    scores = np.random.default_rng(1).normal(1, size=len(pairs)).astype(np.float32)
    expected = []
    for record in range(COUNT):
        own = [score for end in (pairs.left, pairs.right) for score in scores[end == record]]
        expected.append(max(sorted(own)[-DEPTH:][0], 0) if len(own) >= LEAST_DEPTH else np.nan)
    sources = Sources.of_link(None).among(np.zeros(COUNT, np.int32))
    np.testing.assert_array_equal(Rivalry.among(pairs, scores, sources).look_alikes, expected)


def test_stable_order_is_numpys(ends):
    assert np.array_equal(stable_order(ends[1] - 9), np.argsort(ends[1], kind="stable"))


def test_the_scorer_computes_what_em_fitted():
    chance, groups = np.random.default_rng(0), [0, 0, 0, 1, 2, 2]
    is_match = chance.random(2000) < 0.3
    features = (chance.random((2000, 6)) + is_match[:, None]).astype(np.float32) / 2
    features[chance.random(features.shape) < 0.05] = np.nan
    data = mixture.observe(features, groups)
    weights = mixture.class_weights(is_match.astype(float))
    fitted = mixture.maximise(data, weights, mixture.shared_correlation(data), 0.1)
    discounts = np.array([1, 0.5, 0.8])
    found = Scorer(groups, fitted, discounts, offset=-2.0).weights(features)
    np.testing.assert_allclose(found, tempered_ratios(data, fitted) * discounts, atol=1e-4)

    whole = [block_diag(a, b[:1, :1], c[:2, :2]) for a, b, c in fitted.covariances]
    as_in_format_2 = mixture.Mixture(fitted.match_share, fitted.means, np.array(whole))
    assert np.array_equal(Scorer(groups, as_in_format_2, discounts, -2.0).weights(features), found)
