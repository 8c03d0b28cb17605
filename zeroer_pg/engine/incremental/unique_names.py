"""Looking a person or a firm up by little more than a full name that one entity alone has.

Among all pairs of a table, a shared name is usually chance, and the model weighs it so. Someone who
asks for one name expects it to be there, so it is enough that nobody else fits.
"""

import numpy as np

from zeroer_pg.engine.comparing.features import HALF_INFORMATION
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.incremental.row_subset import PublishedResult, RowSubset
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs

WHOLE_NAMES = (("full_name",), ("given_name", "surname"), ("company",))
CONTRADICTING = 0.5  # a similarity in anything else that was given
# The bearer of a usual name is likelier than not, and nobody is certain on a name alone.
LEAST_LOG_ODDS, MOST_LOG_ODDS = 0.5, 3.0


def least_log_odds(
    subset: RowSubset, pairs: Pairs, given: int, result: PublishedResult, rows: int
) -> Floats:
    """For the pairs of the row with the ordinal `given`, in a result of so many rows."""
    features = subset.similarities(subset.of_records(pairs))
    layout = Layout.of(subset.records.fields)
    firsts = [layout.first(group) for group in range(len(layout.attributes) - 1)]
    places = {a.role: first for a, first in zip(layout.attributes, firsts, strict=False)}
    least = np.full(len(pairs), -np.inf)
    for roles in WHOLE_NAMES:
        if all(role in places for role in roles):
            names = np.array([places[role] for role in roles])
            fits = (features[:, names] == 1).all(axis=1)
            fits &= ~(features[:, firsts] < CONTRADICTING).any(axis=1)
            fits &= _is_alone(pairs, fits, given, subset.records.linking, result)
            squeezed = features[:, names + 1][fits]
            nats = (HALF_INFORMATION * squeezed / (1 - squeezed)).sum(axis=1)
            least[fits] = np.clip(nats - np.log(rows), LEAST_LOG_ODDS, MOST_LOG_ODDS)
    return least


def _is_alone(
    pairs: Pairs, fits: Flags, given: int, linking: bool, result: PublishedResult
) -> bool:
    """Whether the fitting rows are of one entity, or in a link one in each table."""
    left, right = (ends[fits & (ends != given)] for ends in (pairs.left, pairs.right))
    if len(left) <= 1 and len(right) <= 1:
        return True
    return not linking and _are_mates(left, result)


def _are_mates(ordinals: Ints, result: PublishedResult) -> bool:
    mates = result.mates(ordinals[:1], len(ordinals) * 4)
    return bool(np.isin(ordinals, np.append(mates.left, mates.right)).all())
