"""How far to trust a run."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.entities import Decision
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import Flags, Ints
from zeroer_pg.engine.resolution import Assessment

# Of the matches: the pairs that are expected to be on the wrong side of the cut.
SOME_DOUBT, MUCH_DOUBT = 0.06, 0.15
MOST_UNSUPPORTED = 0.25  # of the matches, under high trust
SAMPLED_MATCHES = 2000


def doubt(model: Model, decision: Decision) -> float:
    """1 - F1, if the probabilities are believed. A match counts by its own evidence too."""
    own, decided = decision.own.log_odds, decision.log_odds
    is_match = decided > 0
    log_odds = np.where(is_match, np.minimum(own, decided), decided).astype(float)
    chances = sigmoid(log_odds - model.unbelieved(log_odds))
    return float(1 - (2 * chances[is_match].sum() + 1) / (is_match.sum() + chances.sum() + 1))


def unsupported(near: Neighbourhood, model: Model, decision: Decision) -> float:
    """The share of the matches that rest on the prior alone, as the mixture would not make them."""
    matches = decision.matches()
    if model.scorer is None or not len(matches):
        return 0.0
    features = near.cache.of(matches[:: len(matches) // SAMPLED_MATCHES + 1])
    return float(np.mean(model.scorer.weights(features).sum(axis=1) + model.scorer.offset < 0))


def assess(
    doubtful: float,
    by_the_prior: float,
    entities: Ints,
    sizes: Sequence[int],
    notes: Sequence[str],
    doubts: Sequence[str],
) -> Assessment:
    """`entities` has a label for each row of the tables, which have these sizes."""
    trust: Literal["high", "medium", "low"]
    if doubtful >= MUCH_DOUBT:
        trust, opinion = "low", "matches are hard to tell from look-alikes"
    elif doubtful >= SOME_DOUBT:
        trust, opinion = "medium", "some pairs lie close to the cut"
    elif doubts:
        trust, opinion = "medium", "a warning casts doubt on the result"
    elif by_the_prior > MOST_UNSUPPORTED:
        trust, opinion = "medium", "the table itself shows no clear gap at the cut"
    else:
        trust, opinion = "high", "matches and other pairs are clearly apart"
    members = np.bincount(entities)
    matched, largest = members[entities] > 1, int(members.max(initial=0))
    sides = [_share(side) for side in np.split(matched, sizes[:-1])]
    counts = f"{sides[0]} on the left and {sides[1]} on the right" if sizes[1:] else sides[0]
    summary = (
        f"Trust is {trust}, as {opinion}: {counts} have a match, and the largest entity has "
        f"{largest:,} row{'s' * (largest != 1)}."
    )
    share = float(matched.sum() / max(len(entities), 1))
    return Assessment(trust, " ".join([summary, *notes]), share, largest)


def _share(matched: Flags) -> str:
    return (
        f"{matched.sum():,} of {len(matched):,} rows ({matched.sum() / max(len(matched), 1):.0%})"
    )
