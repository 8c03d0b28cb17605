"""How a run and a refresh find out whether two groups are one entity."""

from zeroer_pg.engine.arrays.graph import Groups
from zeroer_pg.engine.problem import Ints, Pairs

PROBES = 16  # the fewest pairs of members by which two groups are compared
LARGEST_LISTED_ENTITY = 1000  # rows


def touching(labels: Ints, links: Pairs) -> Pairs:
    """The pairs of groups that these links connect."""
    groups = Pairs.unordered(labels[links.left], labels[links.right])
    return groups[groups.left != groups.right].distinct()


def probes(labels: Ints, groups: Pairs, budget: int = 0) -> Pairs:
    """Pairs of members across these pairs of groups, which share the budget for further ones."""
    each = min(max(budget // max(len(groups), 1), PROBES), LARGEST_LISTED_ENTITY)
    return Groups(labels, len(labels)).products(groups, each)[0]
