"""Given names that stand for each other, from the data of the `nicknames` package."""

from functools import cache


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
