"""Making whole entities keep the rules, as `zeroer._recluster` does for part of a stored result."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.arrays.graph import components
from zeroer_pg.engine.deciding.rows import RowPairs, to_records
from zeroer_pg.engine.deciding.rules import NO_RULE, Rules
from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.model.transitivity import decided, exclusive_ends
from zeroer_pg.engine.problem import Cardinality, Flags, Floats, Ints, Pairs, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import Overruled
from zeroer_pg.engine.status import CONFIRMED, FORBIDDEN, is_match, is_required


def keep_rules(
    rules: Rules,
    equal: Pairs,
    result: RowPairs,
    records: Records,
    score: Callable[[Pairs], Scored],
    cardinality: Cardinality | None,
    settings: Settings,
) -> tuple[RowPairs, Overruled]:
    """`equal` has the pairs of `Rules.equal_pairs`, and `score` scores pairs of records."""
    wanted = equal
    if result.abridged and not records.linking:
        wanted = (equal + _agreeing_copies(rules, result, records)).distinct()
    missing = wanted[result.pairs.find(wanted) < 0]
    scored = Scored(result.pairs, result.log_odds)
    if len(missing):
        own = score(to_records(records, missing)).log_odds
        scored += Scored(missing, decided(own, own > 0))
    log_odds = rules.applied(scored.pairs, scored.log_odds, equal)

    places = np.flatnonzero(is_match(log_odds))
    places = places[np.argsort(-log_odds[places], kind="stable")]
    links, count = rules.rows(scored.pairs[places]), len(rules.values[0])
    broken = _displaced(rules, scored.pairs[places], log_odds[places], cardinality, settings)
    kept = np.flatnonzero(broken == NO_RULE)
    kept = kept[_in_breach(rules, components(links[kept], count))[links.left[kept]]]
    broken[kept] = _cut(rules, links[kept])

    noted = (broken != NO_RULE) & (log_odds[places] != CONFIRMED)  # SQL records verdicts anew
    overruled = Overruled(scored.pairs[places[noted]], log_odds[places[noted]], broken[noted])
    log_odds[places[broken != NO_RULE]] = FORBIDDEN
    return replace(result, pairs=scored.pairs, log_odds=log_odds), overruled


def _agreeing_copies(rules: Rules, result: RowPairs, records: Records) -> Pairs:
    """Copies in an abridged entity hang on one row. Those that must leave it stay together."""
    matches = result.pairs[is_match(result.log_odds)]
    rows = np.union1d(matches.left, matches.right)
    held = [records.of_rows[0], *(rules.values[rule] for rule in rules.of_kind("must_agree"))]
    _, firsts, groups = np.unique(
        np.stack([values[rows] for values in held], axis=1),
        return_index=True,
        return_inverse=True,
        axis=0,
    )
    pairs = Pairs(rows[firsts][groups.ravel()], rows)
    return pairs[pairs.left != pairs.right]


def _displaced(
    rules: Rules,
    pairs: Pairs,
    log_odds: Floats,
    cardinality: Cardinality | None,
    settings: Settings,
) -> Ints:
    """For each link, strongest first, the rule that has given one of its rows another partner.

    Only a declared cardinality makes required links exclude each other.
    """
    broken, required = np.full(len(pairs), NO_RULE), np.flatnonzero(is_required(log_odds))
    sides = exclusive_ends(rules.rows(pairs), cardinality)
    if not sides or not len(required):
        return broken
    reasons = rules.equal_on(pairs)
    claims = np.full(len(rules.values[0]), NO_RULE)
    if settings.cardinality != "auto":
        links = rules.rows(pairs[required])
        groups = components(links, len(claims))
        crowded = required[np.bincount(groups)[groups[links.left]] > 2]
        broken[crowded] = _cut(rules, rules.rows(pairs[crowded]), cardinality, reasons[crowded])
    winners = required[broken[required] == NO_RULE]
    for ends in sides:
        claims[ends[winners]] = reasons[winners]
    return np.where(is_required(log_odds), broken, np.max([claims[ends] for ends in sides], axis=0))


def _in_breach(rules: Rules, entities: Ints) -> Flags:
    """For each row, whether its entity breaks a rule."""
    breaks = np.zeros(len(entities), bool)
    for rule in rules.of_kind("must_agree", "must_differ"):
        known = rules.values[rule] >= 0
        held = Pairs(entities[known], rules.values[rule][known])
        distinct = np.bincount(held.distinct().left, minlength=len(entities))
        if rules.kinds[rule] == "must_agree":
            breaks |= distinct > 1
        else:
            breaks |= distinct < np.bincount(held.left, minlength=len(entities))
    return breaks[entities]


@dataclass(slots=True)
class _Group:
    rows: list[int]
    values: list[set[int]]  # for each rule that keeps rows apart


def _cut(
    rules: Rules, links: Pairs, cardinality: Cardinality | None = None, equal_on: Ints | None = None
) -> Ints:
    """Joins rows along the links in their order. For each link, the rule that it would break.

    Under a cardinality, that may be the rule of `equal_on` by which a row has its one partner.
    """
    parting = rules.of_kind("must_agree", "must_differ")
    must_differ = [rules.kinds[rule] == "must_differ" for rule in parting]

    def broken(one: _Group, other: _Group) -> int:
        for rule, differs, a, b in zip(parting, must_differ, one.values, other.values, strict=True):
            if a and b and a.isdisjoint(b) != differs:
                return rule
        return NO_RULE

    rows = np.union1d(links.left, links.right)
    held = np.array([rules.values[rule][rows] for rule in parting]).reshape(len(parting), len(rows))
    groups = {
        row: _Group([row], [{value} if value >= 0 else set() for value in values])
        for row, values in zip(rows.tolist(), held.T.tolist(), strict=True)
    }
    sides = exclusive_ends(links, cardinality)
    claims: dict[int, int] = {}
    reasons = np.full(len(links), NO_RULE)
    for link, (left, right) in enumerate(
        zip(links.left.tolist(), links.right.tolist(), strict=True)
    ):
        large, small = groups[left], groups[right]
        if large is small:
            continue
        if (rule := broken(large, small)) != NO_RULE:
            reasons[link] = rule
            continue
        if equal_on is not None:
            single = [ends[link] for ends in sides]
            reasons[link] = max(claims.get(row, NO_RULE) for row in single)
            if reasons[link] != NO_RULE:
                continue
            claims |= dict.fromkeys(single, equal_on[link])
        if len(large.rows) < len(small.rows):
            large, small = small, large
        large.rows += small.rows
        groups.update(dict.fromkeys(small.rows, large))
        for values, more in zip(large.values, small.values, strict=True):
            values |= more
    return reasons
