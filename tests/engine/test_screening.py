"""Screening spares most comparisons of a large table, and finds the same matches."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.data import people
from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.comparing import screening
from zeroer_pg.engine.deciding import evidence
from zeroer_pg.engine.problem import Pairs, Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


def test_screening_keeps_the_matches_and_their_features(monkeypatch):
    problem = people(4000).problem()
    whole = resolve(problem, Settings(), Runtime())
    monkeypatch.setattr(screening, "FEWEST_PAIRS", 0)
    screened = resolve(problem, Settings(), Runtime())

    assert screened.candidate_count < whole.candidate_count / 2
    assert len(screened.matches) == pytest.approx(len(whole.matches), rel=0.01)
    assert np.mean(screened.matches.find(whole.matches) >= 0) > 0.99
    some, every = (next(result.candidate_batches()) for result in (screened, whole))
    places = some.pairs.find(every.pairs)
    assert np.sum(places >= 0) > 1000
    margins = 2  # the last features, which depend on the rivals' estimated scores
    np.testing.assert_array_equal(
        some.features[places[places >= 0], :-margins], every.features[places >= 0, :-margins]
    )


def test_a_glance_tells_missing_equal_swapped_and_abridged_values():
    names = Strings.of(["ada", "lovelace", "a", "turing"])
    fields = [
        SimpleNamespace(strings=names, codes=np.array(codes, np.int32))
        for codes in ([0, 1, 2, -1], [1, 0, 3, 1], [0, 1, 2, 3])
    ]
    pairs = Pairs(np.zeros(3, np.int32), np.arange(1, 4, dtype=np.int32))
    glances = screening.glance(screening.sketch(fields, Runtime()), pairs)
    present, equal, dice, _, contained = glances[:-1].reshape(2, 5, 3).transpose(1, 2, 0)
    assert present.tolist() == [[1, 1], [1, 1], [0, 1]]
    assert equal.tolist() == [[1, 1], [0, 0], [0, 1]]
    assert (dice[1, 0], contained[1, 0]) == (0.5, 1)
    assert dice[1, 1] < 0.3


def test_a_spared_pair_is_scored_if_it_ends_up_in_one_entity(monkeypatch):
    spared, estimates = [], screening.Screen.estimates

    def sparing_later_pairs(screen, pairs, runtime, sketches=None):
        if sketches is not None:
            return estimates(screen, pairs, runtime, sketches)
        spared.append(len(pairs))
        return np.full(len(pairs), -1, np.float32)

    monkeypatch.setattr(screening, "FEWEST_PAIRS", 0)
    monkeypatch.setattr(evidence, "RECORDS_PER_PAIR", 10**6)
    monkeypatch.setattr(screening.Screen, "estimates", sparing_later_pairs)
    result = resolve(people(4000).problem(), Settings(), Runtime())

    sizes = np.bincount(result.entities)
    assert sum(spared) > 10
    assert len(result.matches) == np.sum(sizes * (sizes - 1) // 2)
