"""Given names that stand for each other: nicknames, and a name's forms in other languages."""

import tomllib
from functools import cache
from itertools import combinations
from pathlib import Path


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


def translations() -> list[tuple[str, str]]:
    groups = tomllib.loads(Path(__file__).with_name("name_variants.toml").read_text("utf-8"))
    return [pair for group in groups["variants"] for pair in combinations(group.split(), 2)]
