"""Bayesian linear classification from a few answers, some of which are wrong.

An answer is yes if a known log-odds, plus the unknown coefficients times the pair's row, plus some
blur, is positive; but now and then it is the opposite. Expectation propagation (Minka, 2001) gives
the coefficients' mean and covariance, and how well the assumptions explain the answers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.problem import Floats

LOGISTIC_BLUR = 1.7  # the blur at which the log-odds are just what they say
BIAS_DEVIATION = 30.0
ROUNDS, DAMPING, TOLERANCE = 30, 0.6, 0.003


@dataclass(frozen=True)
class Answers:
    rows: Floats  # (answers, coefficients)
    biases: Floats  # further columns, whose coefficients may be anything and are not kept
    log_odds: Floats  # with all coefficients 0
    signs: Floats  # 1 for yes, -1 for no


@dataclass(frozen=True)
class Hypothesis:
    deviations: Floats  # of the coefficients, around 0
    blur: float  # a deviation, in log-odds
    wrong_share: float
    chance: float  # before any answer


@dataclass(frozen=True)
class Belief:
    mean: Floats
    covariance: Floats
    blur: float


def believe(hypotheses: Sequence[Hypothesis], answers: Answers) -> Belief:
    """The moments over all hypotheses, each weighed by how well it explains the answers."""
    beliefs, evidences = zip(*(_propagate(h, answers) for h in hypotheses), strict=True)
    chances = np.exp(np.array(evidences) - max(evidences)) * [h.chance for h in hypotheses]
    chances /= chances.sum()
    means = np.array([belief.mean for belief in beliefs])
    apart = means - chances @ means
    within = np.tensordot(chances, [belief.covariance for belief in beliefs], 1)
    blur = float(chances @ [belief.blur for belief in beliefs])
    return Belief(chances @ means, within + (apart.T * chances) @ apart, blur)


def _propagate(hypothesis: Hypothesis, answers: Answers) -> tuple[Belief, float]:
    """The belief, and the log of the answers' probability."""
    scales = hypothesis.deviations
    if not len(answers.signs):
        return Belief(np.zeros(len(scales)), np.diag(scales**2), hypothesis.blur), 0.0
    # With fewer answers than coefficients, the work is done in the space that the answers span.
    basis, triangle = np.linalg.qr(
        np.hstack([answers.rows * scales, answers.biases * BIAS_DEVIATION]).T
    )
    rows, identity = triangle.T, np.eye(basis.shape[1])
    precisions, pulls = np.zeros((2, len(rows)))  # of the Gaussian that stands in for each answer
    for _ in range(ROUNDS):
        covariance = np.linalg.inv(identity + (rows.T * precisions) @ rows)
        mean = covariance @ (pulls @ rows)
        variances, means = np.sum(rows @ covariance * rows, axis=1) + 1e-12, rows @ mean
        # What all the other answers say of each pair.
        other_variances = 1 / (1 / variances - precisions)
        other_means = other_variances * (means / variances - pulls)
        chances, slopes, bends = _likelihood(hypothesis, answers, other_means, other_variances)
        wanted = bends / (1 - bends * other_variances)
        step = slopes + wanted * (other_means + slopes * other_variances) - pulls
        if np.max(np.abs(step) * np.sqrt(variances)) < TOLERANCE:
            break
        precisions, pulls = precisions + DAMPING * (wanted - precisions), pulls + DAMPING * step
    of_answers = np.log(other_variances / variances) + other_means**2 / other_variances
    of_answers -= means**2 / variances
    evidence = (
        np.log(chances).sum()
        + (of_answers.sum() + np.linalg.slogdet(covariance)[1] + pulls @ means) / 2
    )
    basis = basis[: len(scales)] * scales[:, None]
    spread = np.diag(scales**2) - basis @ (identity - covariance) @ basis.T
    return Belief(basis @ mean, spread, hypothesis.blur), float(evidence)


def _likelihood(
    hypothesis: Hypothesis, answers: Answers, means: Floats, variances: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each answer's probability, and the slope and downward bend of its logarithm."""
    from scipy.special import ndtr  # a run without verdicts need not wait for the import

    spread, wrong = np.sqrt(variances + hypothesis.blur**2), hypothesis.wrong_share
    margins = answers.signs * (answers.log_odds + means) / spread
    chances = wrong + (1 - 2 * wrong) * ndtr(margins)
    ratios = (1 - 2 * wrong) * np.exp(-(margins**2) / 2) / np.sqrt(2 * np.pi) / chances
    # An answer that looks wrong would bend it upwards, which no Gaussian can stand in for.
    bends = np.maximum(ratios * (ratios + margins), 0) / spread**2
    return chances, answers.signs * ratios / spread, bends
