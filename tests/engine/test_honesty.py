"""Probabilities and trust claim no more than the table shows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.data import people
from benchmarks.data.dataset import from_frames
from benchmarks.data.products import offers
from zeroer_pg.engine.incremental.stored_model import StoredModel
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


def test_equal_rows_that_are_left_apart_are_reported():
    rng, students = np.random.default_rng(0), people(120, 0).left.dropna()
    lessons = [
        (
            f"{first} {last}",
            rng.choice(["maths", "art", "music"]),
            str(np.datetime64(int(day), "D")),
        )
        for first, last in zip(students["first_name"], students["surname"], strict=True)
        for day in 19_000 + rng.choice(100, 20, replace=False)
    ]
    rows = pd.DataFrame(lessons + lessons[::25], columns=["student", "course", "attended_on"])
    result = resolved(from_frames("attendance", 0, [rows], [np.arange(len(rows))]))
    assert not len(result.matches)
    assert any("sets of rows are equal" in warning for warning in result.warnings)
    assert result.assessment.trust != "high"


def test_rows_without_their_subject_are_reported():
    data = offers(seed=3).sampled(1000)
    left, right = (t.assign(maker=t["title"].str.split().str[0]) for t in (data.left, data.right))
    data = replace(data, left=left, right=right)
    titles = data.left["title"].where(np.arange(len(data.left)) % 2 > 0, None)
    result = resolved(replace(data, left=data.left.assign(title=titles)))
    assert any('have no "title" and no match' in warning for warning in result.warnings)
    assert not any("have no" in warning for warning in resolved(data).warnings)


def test_matches_among_many_near_misses_claim_less():
    clear, crowded = people(2000), offers(seed=3).thinned(0.1, 0.5)
    cautions = [StoredModel.from_bytes(resolved(d).model).model.caution for d in (clear, crowded)]
    assert cautions[0] < 0.2 < 0.4 < cautions[1]


def test_the_summary_of_a_link_has_each_sides_share():
    data = people(1000, link=True)
    result = resolved(data)
    count = len(result.matches)
    side = f"{count} of 500 rows ({count / 500:.0%})"
    assert f"{side} on the left and {side} on the right have a match" in result.assessment.summary
