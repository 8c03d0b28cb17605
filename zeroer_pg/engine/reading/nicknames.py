"""Given names that stand for each other, from the data of the `nicknames` package."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from zeroer_pg.engine.problem import Pairs


@cache
def variants() -> dict[str, frozenset[str]]:
    """For each known name, its nicknames and the names that it is a nickname of."""
    from nicknames import name_triplets

    found: dict[str, set[str]] = {}
    for name, relationship, other in name_triplets():
        if relationship == "has_nickname" and name != other:
            found.setdefault(name, set()).add(other)
            found.setdefault(other, set()).add(name)
    return {name: frozenset(others) for name, others in found.items()}


def nickname_pairs(names: Sequence[str]) -> Pairs:
    """The places of every two normalised names of which one is a nickname of the other.

    Sorted, with left < right. Two nicknames of one name are no pair: Beth is seldom also Liz.
    """
    known = variants()
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if name in known:
            places.setdefault(name, []).append(place)
    pairs = [
        (one, other)
        for name, ones in places.items()
        for variant in known[name]
        for other in places.get(variant, ())
        for one in ones
        if one < other
    ]
    return Pairs(*np.array(pairs, np.int32).reshape(-1, 2).T).distinct()
