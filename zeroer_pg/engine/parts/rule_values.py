"""The rows that `same_if_equal` holds together, and the values that it takes for fillers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes
from zeroer_pg.engine.deciding.rules import MOST_EQUAL_ROWS, check_equal_limit
from zeroer_pg.engine.parts.cluster import Cluster, Held, places_by_receiver
from zeroer_pg.engine.parts.rows import Outline, Rows
from zeroer_pg.engine.problem import Column, Ints, Pairs
from zeroer_pg.engine.reading.fillers import MOST_FILLERS, standing_out
from zeroer_pg.engine.reading.values.columns import RawColumn


@dataclass(frozen=True)
class _Counted:
    """Some of a rule's values."""

    chains: Pairs
    pairs: int  # of equal rows, without those of the possible fillers
    hashes: Hashes  # of those that may be fillers
    counts: Ints
    others: Ints  # for each count, how many of the other values have it


def equal_rows(
    cluster: Cluster, stretches: Sequence[Held[Rows]], outline: Outline, most: int
) -> tuple[list[Pairs], list[list[int]]]:
    """Pairs of row numbers that connect the equal rows; and for each rule, its fillers."""
    rules, chains = outline.problem.rules, []
    fillers: list[list[int]] = []
    for column, rule in enumerate(rules, -len(rules)):
        if rule.kind != "same_if_equal":
            fillers.append([])
            continue
        sent = [cluster.run_and_send(_sent, 1, rows, column, outline)[1] for rows in stretches]
        found = list(cluster.fetch(cluster.shuffle(sent, _counted, [(outline,)] * outline.parts)))
        check_equal_limit(rule.name, sum(each.pairs for each in found), most)
        chains += [each.chains for each in found]
        fillers.append(_fillers(found))
    return chains, fillers


def _sent(rows: Rows, column: int, outline: Outline) -> tuple[None, list[tuple[Hashes, Ints]]]:
    raw = RawColumn.of(Column("", rows.columns[column]))
    filled = np.append(raw.spellings.lengths() > 1, False)[raw.codes]
    hashes, numbers = raw.hashes[raw.codes[filled]], rows.numbers[filled]
    receivers = (hashes % np.uint64(outline.parts)).astype(np.int32)
    return None, [(hashes[at], numbers[at]) for at in places_by_receiver(receivers, outline.parts)]


def _counted(parcels: list[tuple[Hashes, Ints]], outline: Outline) -> _Counted:
    hashes, numbers = (np.concatenate(each) for each in zip(*parcels, strict=True))
    values, firsts, codes, counts = np.unique(hashes, True, True, True)
    chains = Pairs(numbers[firsts[codes]], numbers)
    is_frequent = counts > MOST_EQUAL_ROWS
    chains = chains[(chains.left != chains.right) & ~is_frequent[codes]]
    is_frequent[np.argsort(-counts, kind="stable")[:MOST_FILLERS]] = True
    others = np.bincount(counts[~is_frequent], minlength=MOST_EQUAL_ROWS + 1)
    pairs = counts * (counts - 1) // 2
    if first_right := outline.first_right_number():
        on_the_left = np.bincount(codes[numbers < first_right], minlength=len(counts))
        pairs = on_the_left * (counts - on_the_left)
    return _Counted(
        chains, int(pairs[~is_frequent].sum()), values[is_frequent], counts[is_frequent], others
    )


def _fillers(found: Sequence[_Counted]) -> list[int]:
    hashes = np.concatenate([each.hashes for each in found])
    counts = np.concatenate([each.counts for each in found], dtype=np.int32)
    others = np.arange(MOST_EQUAL_ROWS + 1, dtype=np.int32).repeat(sum(c.others for c in found))
    is_filler = counts > MOST_EQUAL_ROWS
    is_filler[standing_out(np.append(counts, others))] = True
    return sorted(hashes[is_filler].tolist())
