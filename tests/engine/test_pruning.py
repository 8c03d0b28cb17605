"""A large result leaves out its hopeless non-matches, and nothing else."""

from dataclasses import replace

import numpy as np

from benchmarks.data import people
from zeroer_pg.engine.deciding import pruning
from zeroer_pg.engine.problem import Pairs, Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


def candidates(result):
    batches = list(result.candidate_batches())
    return sum((b.pairs for b in batches), Pairs.none()), np.hstack([b.log_odds for b in batches])


def ends(pairs):
    return set(np.append(pairs.left, pairs.right).tolist())


def test_only_hopeless_pairs_are_dropped(monkeypatch):
    problem = replace(people(1000).problem(), known_non_matches=Pairs.unordered([1], [500]))
    whole, log_odds = candidates(resolve(problem, Settings(), Runtime()))
    monkeypatch.setattr(pruning, "SMALL_RESULT", 100)
    kept, kept_log_odds = candidates(resolve(problem, Settings(), Runtime()))

    assert len(kept) < len(whole) / 2
    assert np.array_equal(kept_log_odds, log_odds[whole.find(kept)])
    assert log_odds[kept.find(whole) < 0].max() <= pruning.HOPELESS
    assert kept.find(problem.known_non_matches).min() >= 0
    assert ends(kept) == ends(whole)
    assert resolve(problem, Settings(neighbours=10), Runtime()).candidate_count == len(whole)
