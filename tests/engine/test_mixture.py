from dataclasses import astuple

import array_api_strict
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, special, stats

from zeroer_pg.engine.model import mixture
from zeroer_pg.engine.model.feature_groups import FeatureGroups
from zeroer_pg.engine.model.mixture import MATCH, NON_MATCH, Mixture

GROUPS = [0, 0, 0, 1, 1, 2]
BLOCKS = [slice(0, 3), slice(3, 5), slice(5, 6)]
CORRELATION = linalg.block_diag(
    [[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]], [[1, -0.4], [-0.4, 1]], [[1]]
)
MEANS = np.array([[0.9, 0.8, 0.85, 0.7, 0.6, 0.9], [0.2, 0.3, 0.1, 0.4, 0.3, 0.5]])
DEVIATIONS = np.array([[0.05, 0.1, 0.08, 0.15, 0.1, 0.05], [0.1, 0.15, 0.1, 0.2, 0.1, 0.25]])
COVARIANCES = np.array([np.diag(row) @ CORRELATION @ np.diag(row) for row in DEVIATIONS])
as_blocks = FeatureGroups.of(GROUPS, MEANS).diagonal_blocks
TRUE_MODEL = Mixture(np.asarray(0.2), MEANS, as_blocks(COVARIANCES))


def as_matrix(blocks):
    sizes = np.bincount(GROUPS)
    return linalg.block_diag(*(b[:size, :size] for b, size in zip(blocks, sizes, strict=True)))


def sample(count, missing=0.0):
    generator = np.random.default_rng(0)
    is_match = generator.random(count) < TRUE_MODEL.match_share
    drawn = [generator.multivariate_normal(MEANS[c], COVARIANCES[c], count) for c in (0, 1)]
    features = np.where(is_match[:, None], *drawn)
    features[generator.random(features.shape) < missing] = np.nan
    return features, is_match


def complete_rows(features, block):
    return ~np.isnan(features[:, block]).any(axis=1)


def integrated_overlap(means, variances):
    first, second = (stats.norm(m, np.sqrt(v)) for m, v in zip(means, variances, strict=True))
    reach = 12 * np.sqrt(max(variances))
    grid = np.linspace(min(means) - reach, max(means) + reach, 20_001)
    return integrate.simpson(np.sqrt(first.pdf(grid) * second.pdf(grid)), x=grid)


def posteriors_of(data, model):
    evidence = mixture.log_ratios(data, model)
    xp = mixture.array_namespace(evidence)
    return mixture.sigmoid(xp.sum(evidence, axis=1) + mixture.prior_log_odds(model))


def run_em(data, posteriors, correlation, overlap_increase, iterations):
    for _ in range(iterations):
        weights = mixture.class_weights(posteriors)
        model = mixture.maximise(data, weights, correlation, overlap_increase)
        posteriors = posteriors_of(data, model)
    return model, posteriors


def test_a_missing_feature_takes_its_group_with_it():
    data = mixture.observe(np.array([[1, np.nan, 3], [4, 5, np.nan]], np.float32), [0, 0, 1])
    assert data.present.tolist() == [[0, 1], [1, 0]]
    assert data.values.tolist() == [[0, 0, 3], [4, 5, 0]]


def test_moments_are_weighted_averages_over_the_pairs_that_have_the_group():
    features, _ = sample(500, missing=0.1)
    weights = np.random.default_rng(1).random((2, 500))
    means, variances = mixture.weighted_moments(mixture.observe(features, GROUPS), weights)
    for component in (MATCH, NON_MATCH):
        for block in BLOCKS:
            rows = complete_rows(features, block)
            values, weight = features[rows, block], weights[component, rows]
            covariance = np.atleast_2d(np.cov(values.T, aweights=weight, ddof=0))
            assert_allclose(means[component, block], np.average(values, 0, weight))
            assert_allclose(variances[component, block], np.diag(covariance), rtol=1e-6)


def test_correlation_is_pearsons_within_groups_and_zero_between():
    features, _ = sample(500, missing=0.1)
    blocks = [np.corrcoef(features[complete_rows(features, block), block].T) for block in BLOCKS]
    found = mixture.shared_correlation(mixture.observe(features, GROUPS))
    assert_allclose(as_matrix(found), linalg.block_diag(*blocks), atol=1e-9)


@pytest.mark.parametrize(
    ("means", "variances"), [((0.9, 0.2), (0.01, 0.04)), ((0.5, 0.5), (0.002, 0.3))]
)
def test_overlap_is_the_integral_of_the_geometric_mean(means, variances):
    found = mixture.bhattacharyya(np.array(means)[:, None], np.array(variances)[:, None])
    assert found[0] == pytest.approx(integrated_overlap(means, variances))


def test_kappa_has_a_closed_form_for_equal_variances():
    gap, variance, increase = np.array([0.2, 0.5, 1.0]), 0.01, 0.05
    target = np.exp(-(gap**2) / (8 * variance)) + increase
    found = mixture.solve_kappa(np.stack([gap, 0 * gap]), np.full((2, 3), variance), increase)
    assert_allclose(found, -(gap**2) / (8 * np.log(target)) - variance, rtol=1e-5)


@pytest.mark.parametrize("increase", [0.01, 0.1])
def test_kappa_agrees_with_a_root_finder_on_the_integral(increase):
    means, variances = MEANS[:, 3:], DEVIATIONS[:, 3:] ** 2

    def root(mean, variance):
        target = integrated_overlap(mean, variance) + increase
        return optimize.brentq(lambda k: integrated_overlap(mean, variance + k) - target, 0, 5)

    expected = [root(*feature) for feature in zip(means.T, variances.T, strict=True)]
    assert_allclose(mixture.solve_kappa(means, variances, increase), expected, rtol=1e-4)


def test_kappa_rescues_a_feature_without_variance():
    variances = np.full((2, 1), mixture.SMALLEST_VARIANCE)
    found = mixture.solve_kappa(np.array([[1.0], [0.0]]), variances, 0.01)
    assert found[0] == pytest.approx(-1 / (8 * np.log(0.01)), rel=1e-5)


def test_m_step_builds_the_papers_covariance():
    features, is_match = sample(2000)
    weights = mixture.class_weights(is_match.astype(float))
    model = mixture.maximise(
        mixture.observe(features, GROUPS), weights, as_blocks(CORRELATION), 0.1
    )
    classes = [features[is_match], features[~is_match]]
    assert model.match_share == pytest.approx(is_match.mean())
    assert_allclose(model.means, [values.mean(axis=0) for values in classes])
    added = [
        covariance - np.diag(values.std(axis=0)) @ CORRELATION @ np.diag(values.std(axis=0))
        for covariance, values in zip(map(as_matrix, model.covariances), classes, strict=True)
    ]
    kappa = np.diag(added[MATCH])
    assert_allclose(added, [np.diag(kappa)] * 2, atol=1e-9)
    for j, variances in enumerate(np.transpose([values.var(axis=0) for values in classes])):
        before = integrated_overlap(model.means[:, j], variances)
        after = integrated_overlap(model.means[:, j], variances + kappa[j])
        assert after - before == pytest.approx(0.1, abs=1e-5)


@pytest.mark.parametrize("component", [MATCH, NON_MATCH])
def test_densities_are_scipys_and_a_missing_group_adds_nothing(component):
    features, _ = sample(300, missing=0.1)
    found = mixture.log_densities(mixture.observe(features, GROUPS), TRUE_MODEL, component)
    for group, block in enumerate(BLOCKS):
        rows = complete_rows(features, block)
        normal = stats.multivariate_normal(
            MEANS[component, block], COVARIANCES[component, block, block]
        )
        assert_allclose(found[rows, group], normal.logpdf(features[rows, block]))
        assert (~rows).any() and not found[~rows, group].any()


def test_posteriors_follow_bayes_rule():
    features = np.linspace(MEANS[MATCH], MEANS[NON_MATCH], 50)
    match, non_match = (
        share * stats.multivariate_normal(mean, covariance).pdf(features)
        for share, mean, covariance in zip((0.2, 0.8), MEANS, COVARIANCES, strict=True)
    )
    found = posteriors_of(mixture.observe(features, GROUPS), TRUE_MODEL)
    assert_allclose(found, match / (match + non_match))


def test_sigmoid_does_not_overflow():
    log_odds = np.array([-1e9, -700, -30, 0, 30, 1e9])
    with np.errstate(over="raise", invalid="raise"):
        assert_allclose(mixture.sigmoid(log_odds), special.expit(log_odds))


def test_em_recovers_the_parameters_that_generated_the_data():
    features, is_match = sample(20_000, missing=0.05)
    poor_start = (np.nan_to_num(features[:, 5]) > 0.5).astype(float)
    data = mixture.observe(features, GROUPS)
    model, posteriors = run_em(data, poor_start, as_blocks(CORRELATION), 0.0, iterations=25)
    assert model.match_share == pytest.approx(0.2, abs=0.01)
    assert_allclose(model.means, MEANS, atol=0.01)
    assert_allclose(model.covariances, as_blocks(COVARIANCES), rtol=0.08, atol=1e-9)
    assert np.mean((posteriors > 0.5) == is_match) > 0.99


@pytest.mark.parametrize("overlap_increase", [0.0, 0.01, 1.0])
@pytest.mark.parametrize("start", ["split", "all", "none"])
def test_degenerate_features_and_empty_classes_stay_finite(overlap_increase, start):
    varying = np.random.default_rng(2).random(200)
    barely_varying = 0.7 + 3e-5 * varying
    columns = [varying, varying, barely_varying, np.ones(200), varying > 0.5, varying * np.nan]
    data = mixture.observe(np.stack(columns, axis=1), GROUPS)
    seed = {"split": varying > 0.5, "all": varying >= 0, "none": varying < 0}[start].astype(float)
    _, posteriors = run_em(data, seed, mixture.shared_correlation(data), overlap_increase, 3)
    assert ((posteriors >= 0) & (posteriors <= 1)).all()


def test_the_model_never_leaves_its_device():
    features, is_match = sample(300, missing=0.1)
    accelerator = array_api_strict.Device("device1")

    def fit(put):
        data = mixture.observe(put(features.astype(np.float32)), GROUPS)
        start = put(is_match.astype(float))
        model, posteriors = run_em(data, start, mixture.shared_correlation(data), 0.05, 3)
        return [*astuple(model), posteriors]

    on_device = fit(lambda array: array_api_strict.asarray(array, device=accelerator))
    with pytest.raises((RuntimeError, ValueError)):  # so an implicit transfer would have failed
        np.asarray(on_device[-1])
    for found, expected in zip(on_device, fit(np.asarray), strict=True):
        assert found.device == accelerator
        on_host = array_api_strict.asarray(found, device=array_api_strict.Device("CPU_DEVICE"))
        assert_allclose(np.asarray(on_host), expected, rtol=1e-9, atol=1e-12)
