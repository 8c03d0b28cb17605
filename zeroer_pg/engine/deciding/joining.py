"""How a run and a refresh find out whether two groups are one entity."""

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.rivalry import TIE
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.status import MOST_CERTAIN

PROBES = 16  # the fewest pairs of members by which two groups are compared
LARGEST_LISTED_ENTITY = 1000  # rows
VETO = 2.0  # times the log-odds of a ceiling
PER_LAG = 6.0  # log-odds, for a pair whose score is behind that of its records' look-alikes


def touching(labels: Ints, links: Pairs) -> Pairs:
    """The pairs of groups that these links connect."""
    groups = Pairs.unordered(labels[links.left], labels[links.right])
    return groups[groups.left != groups.right].distinct()


def testimony(
    model: Model, pairs: Pairs, features: Floats, own: Floats, competed: Floats
) -> tuple[Floats, Floats]:
    """What pairs say about joining their groups: log-odds, and 1 or 0 for whether they count.

    A pair objects only by a value that differs or a rival that it has lost to, so a missing value
    never does. Nor do two records of a source that holds several forms of each entity.
    """
    sources = model.sources
    within = sources.within(pairs)
    objects = model.agreement.disagrees(features) | (competed < own - 1) | within
    if sources.compete:
        objects &= ~within | sources.exclusive[sources.of_records[pairs.left]]
    # However large the groups are, a telling difference holds, and closer look-alikes count.
    behind = TIE - model.rivalry.margins(pairs, model.agreement.score(features)).max(axis=1)
    against = VETO * np.maximum(-model.ceilings.lowest(features), 0) + PER_LAG * np.maximum(
        behind, 0
    )
    is_free = np.abs(competed) < MOST_CERTAIN
    return competed - against * is_free, 1.0 * (objects | (competed > 0) | ~is_free)


def probes(labels: Ints, groups: Pairs, budget: int = 0) -> Pairs:
    """Pairs of members across these pairs of groups, which share the budget for further ones."""
    each = min(max(budget // max(len(groups), 1), PROBES), LARGEST_LISTED_ENTITY)
    return Groups(labels, len(labels)).products(groups, each)[0]
