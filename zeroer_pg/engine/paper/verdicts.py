"""Keeping apart the records that a person said are different."""

from collections import defaultdict

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from zeroer_pg.engine.arrays.graph import components
from zeroer_pg.engine.problem import Floats, Pairs


def links_to_cut(pairs: Pairs, log_odds: Floats, verdicts: Floats, records: int) -> list[int]:
    """The weakest matches whose removal keeps every known non-match in two entities.

    The projection sees only triangles, so a longer chain can still join such a pair.
    """
    apart, links = pairs[verdicts == 0], np.flatnonzero(log_odds > 0)
    labels = components(pairs[links], records)
    apart = apart[labels[apart.left] == labels[apart.right]]
    links = links[np.isin(labels[pairs.left[links]], labels[apart.left])]
    links = links[np.lexsort((-log_odds[links], verdicts[links] != 1))]

    groups = DisjointSet(np.union1d(pairs.left[links], pairs.right[links]).tolist())
    cannot_link: defaultdict[int, list[int]] = defaultdict(list)  # by a group's root
    for left, right in zip(apart.left.tolist(), apart.right.tolist(), strict=True):
        cannot_link[left].append(right)
        cannot_link[right].append(left)
    cut = []
    for link in links.tolist():
        left, right = groups[int(pairs.left[link])], groups[int(pairs.right[link])]
        if verdicts[link] != 1 and any(groups[record] == right for record in cannot_link[left]):
            cut.append(link)
        elif groups.merge(left, right):
            cannot_link[groups[left]] = cannot_link.pop(left, []) + cannot_link.pop(right, [])
    return cut
