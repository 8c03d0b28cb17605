"""Links between rows that share a key, each with how alike its rows look.

Keys go to the process of their hash, which pairs their holders. The stretch of a pair's right row
chooses among them, asks that of the left row for its sketch, and judges the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes
from zeroer_pg.engine.blocking.equal_values import FEW_SHARERS, holder_mask, sharers, whole_keys
from zeroer_pg.engine.comparing.screening import estimated
from zeroer_pg.engine.parts import keys
from zeroer_pg.engine.parts.closest import TOKEN_SKETCHES, best_few, closest_sharers
from zeroer_pg.engine.parts.cluster import Cluster, Held
from zeroer_pg.engine.parts.guide import Guide, sketches_of
from zeroer_pg.engine.parts.rows import Outline, Part, Rows
from zeroer_pg.engine.preparing import records_by_plan
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.runtime import Runtime

LEVELS = 20  # from a score of 0 to one of 1
IDENTICAL = LEVELS + 1


@dataclass(frozen=True)
class Links:
    pairs: Pairs  # of row numbers, by ascending level
    starts: Ints  # of each level, and their end

    def at(self, level: int) -> Pairs:
        return self.pairs[self.starts[level] : self.starts[level + 1]]


@dataclass(frozen=True)
class _Sketched:
    """A stretch."""

    first_number: int
    of_rows: Ints  # their records
    sketches: Ints  # for each record; the last column is a hash of all its values
    copies: Pairs  # each row that repeats another, after the first such

    def of(self, numbers: Ints) -> Ints:
        return self.sketches[self.of_rows[numbers - self.first_number]]


class _Entries(NamedTuple):
    of_all_but_one: Hashes
    of_two: Hashes
    of_tokens: Hashes
    token_sketches: Ints  # for each of the last


class _Paired(NamedTuple):
    by_values: Pairs
    by_tokens: Pairs
    likeness: Ints  # of the last


def find_links(
    cluster: Cluster, stretches: Sequence[Held[Rows]], outline: Outline, guide: Held[Guide]
) -> list[Held[Links]]:
    keyed = [cluster.run_and_send(_keyed, 1, rows, outline, guide) for rows in stretches]
    sketched, sent = [each[0] for each in keyed], [each[1] for each in keyed]
    del keyed
    sent = cluster.shuffle(sent, _paired, [(outline,)] * outline.parts, sends_on=True)
    sent = cluster.shuffle(sent, _chosen, [(outline,)] * len(sketched), sends_on=True)
    sent = cluster.shuffle(sent, _with_left, [(own,) for own in sketched], sends_on=True)
    return cluster.shuffle(sent, _judged, [(own, guide) for own in sketched])


def _keyed(rows: Rows, outline: Outline, guide: Guide) -> tuple[_Sketched, list[_Entries]]:
    runtime, none = Runtime(threads=1), Pairs.none()
    problem = replace(Part.of([rows], outline).problem, known_matches=none, known_non_matches=none)
    records = records_by_plan(problem, none, guide.plan, guide.source, guide.statistics, runtime)
    of_rows, holders = records.of_rows[rows.side], np.zeros(records.count, np.int32)
    filled = np.flatnonzero(of_rows >= 0)
    holders[of_rows[filled[::-1]]] = rows.numbers[filled[::-1]]
    copies = Pairs(holders[of_rows[filled]], rows.numbers[filled])

    codes, sketches = keys.value_codes(records), sketches_of(records, guide.sketched, runtime)
    whole = whole_keys(codes)
    # The whole record also has further members of lists, and columns that are paired with none.
    identities = whole + records.fields[-1].hashes[:-1]
    kinds = (
        [identities, *keys.keys_of_all_but_one(codes, whole)],
        keys.keys_of_two(codes, guide.twos),
        keys.keys_of_tokens(records, outline.rows),
    )
    of_tokens, mask = sketches[:, -TOKEN_SKETCHES:].copy(), holder_mask(outline.rows)
    parcels = [
        _Entries(a, b, c, of_tokens.take(owners, axis=0))
        for (a, _), (b, _), (c, owners) in zip(
            *(keys.by_hash(kind, holders, mask, outline.parts) for kind in kinds), strict=True
        )
    ]
    sketches = np.column_stack([sketches, identities.view(np.int64)])
    own = _Sketched(int(rows.numbers[0]), of_rows, sketches, copies[copies.left != copies.right])
    return own, parcels


def _paired(parcels: list[_Entries], outline: Outline) -> list[_Paired]:
    own = _Entries(*map(np.concatenate, zip(*parcels, strict=True)))
    mask = holder_mask(outline.rows)
    by_values = sharers(own.of_all_but_one, mask) + sharers(own.of_two, mask, FEW_SHARERS)
    by_tokens, likeness = closest_sharers(
        own.of_tokens, own.token_sketches, mask, outline.first_right_number()
    )
    places = (outline.places_by_stretch(pairs.right) for pairs in (by_values, by_tokens))
    return [_Paired(by_values[a], by_tokens[b], likeness[b]) for a, b in zip(*places, strict=True)]


def _chosen(parcels: list[_Paired], outline: Outline) -> list[Pairs]:
    by_tokens = Pairs.joined(parcel.by_tokens for parcel in parcels)
    best, _ = best_few(by_tokens, np.concatenate([parcel.likeness for parcel in parcels]))
    pairs = Pairs.joined([best, *(parcel.by_values for parcel in parcels)]).distinct()
    return [pairs[at] for at in outline.places_by_stretch(pairs.left)]


def _with_left(parcels: list[Pairs], own: _Sketched) -> list[tuple[Pairs, Ints]]:
    return [(pairs, own.of(pairs.left)) for pairs in parcels]


def _judged(parcels: list[tuple[Pairs, Ints]], own: _Sketched, guide: Guide) -> Links:
    pairs = Pairs.joined([own.copies, *(pairs for pairs, _ in parcels)])
    levels = np.concatenate(
        [
            np.full(len(own.copies), IDENTICAL),
            *(_levels(lefts, own.of(pairs.right), guide) for pairs, lefts in parcels),
        ]
    )
    pairs, levels = best_few(pairs, levels)
    order = np.argsort(levels.astype(np.uint8), kind="stable")
    return Links(pairs[order], levels[order].searchsorted(np.arange(IDENTICAL + 2)))


def _levels(lefts: Ints, rights: Ints, guide: Guide) -> Ints:
    if not len(lefts):
        return np.empty(0, int)
    sketches, places = np.vstack([lefts[:, :-1], rights[:, :-1]]), np.arange(len(lefts))
    scores = estimated((sketches, guide.weights), Pairs(places, places + len(lefts)))
    levels = np.ceil(np.clip(scores, 0, 1) * LEVELS).astype(int)
    return np.where(lefts[:, -1] == rights[:, -1], IDENTICAL, levels)
