"""Probabilities and trust claim no more than the table shows."""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.data import people
from benchmarks.data.dataset import from_frames
from benchmarks.data.products import offers
from zeroer_pg.engine.problem import Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


def resolved(data):
    return resolve(data.problem(), Settings(), Runtime(threads=1))


def claim_and_precision(data, result):
    right = np.isin(result.matches.keys(), data.true_pairs().keys())
    return expit(result.match_log_odds).mean(), right.mean()


def test_what_many_strangers_share_is_no_match():
    rng, count = np.random.default_rng(0), 17_000
    everyone = pd.DataFrame(
        {
            "sex": rng.choice(["M", "F"], count),
            "birth_date": (np.datetime64("1940-01-01") + rng.integers(25_000, size=count)).astype(
                str
            ),
            "region": [f"R{n}" for n in rng.integers(12, size=count)],
            "district": [f"D{n:03}" for n in rng.integers(60, size=count)],
        }
    )
    sides = np.arange(10_000), np.arange(7000, count)
    data = from_frames("census", 0, [everyone.iloc[side] for side in sides], sides)
    claim, precision = claim_and_precision(data, resolved(data))
    assert precision > 0.95
    assert abs(claim - precision) < 0.05


def test_rare_and_loose_matches_are_not_claimed_with_confidence():
    data = offers(seed=3).thinned(0.1, 0.5)
    result = resolved(data)
    claim, precision = claim_and_precision(data, result)
    assert claim < precision + 0.15
    assert result.assessment.trust == "low"


def test_the_summary_of_a_link_has_each_sides_share():
    data = people(1000, link=True)
    result = resolved(data)
    count = len(result.matches)
    side = f"{count} of 500 rows ({count / 500:.0%})"
    assert f"{side} on the left and {side} on the right have a match" in result.assessment.summary
