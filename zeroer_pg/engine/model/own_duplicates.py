"""How far each source holds duplicates of its own, as the other sources show.

How alike two records of one source are cannot tell, since variants are as alike as duplicates.
"""

from dataclasses import replace

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups, leaders, runs
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.model.sources import NO_SLOT, Sources
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs

# The share of the matched records with a further partner above each score, from which several
# partners are taken for the rule. Look-alikes give many with a low score, and few with a high one.
USUAL_FURTHER_PARTNERS = {0.9: 0.05, 0.75: 0.12, 0.6: 0.3}
ODD_ONES = 4  # any table may hold a few records that resemble many
TIED, USUAL_TIES = 0.1, 0.25  # a difference of scores, and the most such slots in a clean source
IMAGINED = 2.0  # likely pairs that would have partners of their own if they were strangers
OF_LOOK_ALIKES = 0.12  # the share of such pairs that the model itself doubts, if all are strangers
MOST_DOUBT = 10.0  # log-odds, which a pair within a clean source must overcome
LEAST_SHARE = 0.001  # of own duplicates in a table: unlike a link, it promises no cardinality


def infer_exclusive(pairs: Pairs, scores: Floats, of_records: Ints, count: int) -> Flags:
    """Of so many sources, those whose records seldom have the same clear favourite."""
    sources = Sources.of(np.ones(count, bool)).among(of_records)
    chosen = scores > min(USUAL_FURTHER_PARTNERS)
    pairs, scores = pairs[chosen], scores[chosen]
    (left, right), slots = sources.numbered_slots(pairs)
    top = leaders([left, right], scores, len(slots) + 1, 2)
    claimed, claiming, scores = np.append(left, right), np.append(right, left), np.tile(scores, 2)
    clear = (claimed != NO_SLOT) & (claiming != NO_SLOT) & (scores > top[claiming, 1])
    claimants = np.zeros(len(slots) + 1, np.int64)  # for each slot, their source
    claimants[claimed] = of_records[np.append(pairs.right, pairs.left)]
    rates = np.zeros(count + 1)  # of further partners, as a multiple of what is usual
    for least, usual in USUAL_FURTHER_PARTNERS.items():
        claims = np.bincount(claimed[clear & (scores > least)], minlength=len(claimants))
        several, some = (np.bincount(claimants, claims > n, count + 1) for n in (1, 0))
        rates = np.maximum(rates, several / (usual * some + ODD_ONES))
    # Where both sources hold duplicates no favourite is clear, but many slots have a tie.
    tied = (top[:, 1] > 0) & (top[:, 0] - top[:, 1] < TIED)
    several, some = (np.bincount(claimants, slots, count + 1) for slots in (tied, top[:, 0] > 0))
    return ((rates <= max(1, rates.max() / 2)) & (several <= USUAL_TIES * some + ODD_ONES))[:count]


def with_own_duplicates(
    sources: Sources, partners: Pairs, own: Pairs, log_odds: Floats, offset: float
) -> Sources:
    """`own` has the likely pairs within sources, whose log-odds include the `offset` for those.

    Two records that each have a partner of their own in another source are two entities. Where
    that happens to a source's likely pairs as often as to strangers, none of them are duplicates.
    Where it never happens, all are. Their log-odds are lowered until they add up to that share.
    """
    count, of_pairs = sources.count + 1, sources.of_records[own.left]
    apart, expected = (np.bincount(of_pairs, n, count) for n in _partnered(sources, partners, own))
    # Look-alikes crowd towards the cut, and duplicates lie clear of it. With little else to go by
    # that decides. It is also the limit, since the rows of a large entity can pair off too.
    doubted = np.bincount(of_pairs, sigmoid(-log_odds) / OF_LOOK_ALIKES, count)
    presumed = ((doubted + IMAGINED) / (np.bincount(of_pairs, None, count) + IMAGINED)) ** 2
    # A small source is like the others, and luck may have hidden a deviation's worth.
    usual = np.fmax(presumed, apart.sum() / (expected.sum() + IMAGINED)) * sources.exclusive
    strangers = (apart + np.sqrt(apart) + usual * IMAGINED) / (expected + IMAGINED)
    wanted = np.maximum(1 - np.minimum(strangers, presumed), 0)
    wanted *= np.bincount(of_pairs, sigmoid(log_odds), count)

    shifts, step = np.full(count, -MOST_DOUBT / 2), MOST_DOUBT / 4
    for _ in range(8):  # by bisection
        found = np.bincount(of_pairs, sigmoid(log_odds + shifts[of_pairs]), count)
        shifts, step = shifts + np.where(found < wanted, step, -step), step / 2
    chances = np.zeros(len(sources.of_records))
    for ends in (own.left, own.right):
        np.maximum.at(chances, ends, sigmoid(log_odds + shifts[of_pairs]))
    shares = np.bincount(sources.of_records, chances, count) / np.maximum(sources.sizes(), 1)
    return replace(
        sources,
        own_duplicates=np.maximum(shares, LEAST_SHARE).astype(np.float32),
        own_log_odds=(shifts + offset).astype(np.float32),
    )


def _partnered(sources: Sources, partners: Pairs, own: Pairs) -> list[np.ndarray]:
    """For each pair, the exclusive sources in which each of its records has a partner of its own.

    The second array has how many such sources two strangers would have.
    """
    if not len(partners):
        return [np.zeros(len(own))] * 2
    count, of_records = sources.count + 1, sources.of_records.astype(np.int64)
    holders, held = (
        np.append(partners.left, partners.right),
        np.append(partners.right, partners.left),
    )
    slots, firsts = np.unique(
        holders.astype(np.int64) * count + of_records[held], return_index=True
    )
    holders, held = holders[firsts], held[firsts]
    cells = of_records[holders] * count + of_records[held]
    _, cells, filled = np.unique(cells, return_inverse=True, return_counts=True)
    rates = filled[cells] / sources.sizes()[of_records[holders]]

    of_holders = Groups(holders, len(of_records))
    of_pair, places = runs(of_holders.sizes[own.left])
    tried = of_holders.starts[own.left][of_pair] + places
    sought = own.right[of_pair].astype(np.int64) * count + slots[tried] % count
    met = np.minimum(slots.searchsorted(sought), len(slots) - 1)
    apart = (slots[met] == sought) & (held[met] != held[tried])
    tells = sources.exclusive[of_records[held[tried]]]
    return [np.bincount(of_pair, each * tells, len(own)) for each in (apart, rates[tried])]
