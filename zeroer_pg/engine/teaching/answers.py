"""What verdicts say about a model's correction."""

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.model.correction import Basis
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.model.transitivity import exclusive_ends
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.teaching.belief import Answers
from zeroer_pg.engine.verdicts import Verdicts

MOST_VERDICTS = 2000
OWN_CHOICE = 0.4  # how sharply a verdict that nobody asked for is heard


def spaced(count: int, most: int) -> Ints:
    """Up to `most` of the numbers below `count`, evenly spread."""
    return np.arange(min(count, most)) * count // max(min(count, most), 1)


def as_answers(
    near: Neighbourhood, model: Model, basis: Basis, verdicts: Verdicts, asked: Pairs
) -> Answers:
    def described(chosen: Ints) -> tuple[Floats, Floats]:
        pairs, similarities = near.pairs[chosen], near.similarities[chosen]
        rows = basis.rows(model.traits(pairs, similarities))
        return rows, model.log_odds(pairs, similarities).astype(float)

    places = near.pairs.find(verdicts.yes + verdicts.no)
    signs = np.repeat([1.0, -1.0], [len(verdicts.yes), len(verdicts.no)])
    kept = spaced(len(places), MOST_VERDICTS)
    places, signs = places[kept], signs[kept]
    rows, log_odds = described(places)

    # Where a record has one partner, a yes has beaten both the cut and the best rival, and a no
    # has lost to either.
    rivals = _best_rivals(near, model, places, verdicts.no)
    is_asked = asked.distinct().find(near.pairs[places]) >= 0
    won, lost = ((rivals >= 0) & is_asked & (signs == sign) for sign in (1, -1))
    beaten_rows, beaten_odds = described(rivals[won])
    wins = rows[won] - beaten_rows, log_odds[won] - beaten_odds, signs[won]
    rival_rows, rival_odds = described(rivals[lost])
    rows[lost] -= sigmoid(rival_odds)[:, None] * rival_rows
    log_odds[lost] -= np.logaddexp(0, rival_odds)

    # People who choose pairs themselves may give only known matches, or only the model's mistakes.
    # An unknown offset on each side of the cut takes up such a bias.
    biases = np.stack([log_odds > 0, log_odds <= 0], axis=1) & ~is_asked[:, None]
    rows[~is_asked] *= OWN_CHOICE
    log_odds[~is_asked] *= OWN_CHOICE
    rows, log_odds, signs = map(np.concatenate, zip((rows, log_odds, signs), wins, strict=True))
    return Answers(rows, np.pad(biases, ((0, won.sum()), (0, 0))).astype(float), log_odds, signs)


def _best_rivals(near: Neighbourhood, model: Model, places: Ints, refused: Pairs) -> Ints:
    """For the pairs in these places, the place of the likeliest that excludes them, or -1."""
    best, highest = np.full(len(places), -1), np.full(len(places), -np.inf)
    for ends in exclusive_ends(near.pairs, model.rivalry.cardinality) if len(places) else []:
        others = np.flatnonzero(np.isin(ends, ends[places]))
        log_odds = model.log_odds(near.pairs[others], near.similarities[others])
        log_odds[refused.distinct().find(near.pairs[others]) >= 0] = -np.inf
        for number, place in enumerate(places):
            rivals = np.where((ends[others] == ends[place]) & (others != place), log_odds, -np.inf)
            if rivals.max() > highest[number]:
                best[number], highest[number] = others[rivals.argmax()], rivals.max()
    return best
