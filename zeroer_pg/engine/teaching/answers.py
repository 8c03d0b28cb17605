"""What examples say about a model's correction."""

from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.model.correction import Basis
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import DescribedPair, Example, Floats
from zeroer_pg.engine.teaching.belief import Answers

OWN_CHOICE = 0.4  # how sharply a verdict that nobody asked for is heard


def as_answers(examples: Sequence[Example], basis: Basis, names: Sequence[str]) -> Answers:
    """`names` are those of the model's traits."""

    def described(pairs: Sequence[DescribedPair]) -> tuple[Floats, Floats]:
        values = [
            np.array([pair.traits.get(names[place], np.nan) for pair in pairs], np.float32)
            for place in basis.places
        ]
        return basis.rows_of(values), np.array([pair.log_odds for pair in pairs], float)

    rows, log_odds = described([example.pair for example in examples])
    signs = np.array([1.0 if example.is_match else -1.0 for example in examples])
    is_asked = np.array([example.is_asked for example in examples], bool)
    has_rival = np.array([example.rival is not None for example in examples], bool)

    # Where a record has one partner, a yes has beaten both the cut and the best rival, and a no
    # has lost to either.
    won, lost = (has_rival & (signs == sign) for sign in (1, -1))
    beaten_rows, beaten_odds = described([e.rival for e in examples if e.rival and e.is_match])
    wins = rows[won] - beaten_rows, log_odds[won] - beaten_odds, signs[won]
    rival_rows, rival_odds = described([e.rival for e in examples if e.rival and not e.is_match])
    rows[lost] -= sigmoid(rival_odds)[:, None] * rival_rows
    log_odds[lost] -= np.logaddexp(0, rival_odds)

    # People who choose pairs themselves may give only known matches, or only the model's mistakes.
    # An unknown offset on each side of the cut takes up such a bias.
    biases = np.stack([log_odds > 0, log_odds <= 0], axis=1) & ~is_asked[:, None]
    rows[~is_asked] *= OWN_CHOICE
    log_odds[~is_asked] *= OWN_CHOICE
    rows, log_odds, signs = map(np.concatenate, zip((rows, log_odds, signs), wins, strict=True))
    return Answers(rows, np.pad(biases, ((0, won.sum()), (0, 0))).astype(float), log_odds, signs)
