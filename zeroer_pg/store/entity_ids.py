"""Giving a run's entities the ids that their records had before."""

import numpy as np

from zeroer_pg.engine.arrays.codes import occurrences
from zeroer_pg.engine.problem import Ints
from zeroer_pg.store.reading import Job
from zeroer_pg.store.session import Attempt

FORMER_ID = np.dtype([("ordinal", ">i4"), ("entity_id", ">i8")])
MANY_RECORDS = 100_000
ROUNDS = 16  # in which the former ids are passed on, since that takes 80 bytes for each record


def number_entities(attempt: Attempt, job: Job, labels: Ints) -> Ints:
    """An id for each left record, then each right one. A label is its entity's first record."""
    ids = inherited_ids(labels, _former_ids(attempt, job))
    sizes = occurrences(labels, len(ids)) * (ids == 0)
    # Lone records come last. The others enter the index of entities out of order, and so keep to
    # a part of it that fits in the server's buffers.
    turns = [sizes > 1, sizes == 1] if len(labels) >= MANY_RECORDS else [sizes > 0]
    last_id = attempt.call("_host_reserve_entity_ids", int(np.count_nonzero(sizes)))
    del sizes
    for new in turns:
        count = np.count_nonzero(new)
        ids[new], last_id = np.arange(last_id + 1, last_id + 1 + count), last_id + count
    return ids[labels]


def _former_ids(attempt: Attempt, job: Job) -> Ints:
    former_ids = np.zeros(job.rows, np.int64)
    for side, offset in zip(job.sizes, (0, job.left_rows), strict=False):
        parts = attempt.rows("_host_read_former_ids", side)
        while parts:
            found = np.frombuffer(parts.pop(), FORMER_ID)
            former_ids[offset + found["ordinal"]] = found["entity_id"]
    return former_ids


def inherited_ids(entities: Ints, former_ids: Ints) -> Ints:
    """For each entity its id, or 0, by the rule of `zeroer._number_entities`."""
    ids = np.zeros(entities.max(initial=-1) + 1, np.int64)
    inherited = np.zeros(len(ids), np.int32)  # records
    rounds = np.where(former_ids != 0, former_ids.astype(np.uint8) % ROUNDS, ROUNDS)
    for turn in range(ROUNDS):
        places = np.flatnonzero(rounds == turn)
        heirs, former, sizes = _heirs(entities[places], former_ids[places])
        wins = (sizes > inherited[heirs]) | ((sizes == inherited[heirs]) & (former < ids[heirs]))
        ids[heirs[wins]], inherited[heirs[wins]] = former[wins], sizes[wins]
    return ids


def _heirs(entities: Ints, former_ids: Ints) -> tuple[Ints, Ints, Ints]:
    """From all the records of some ids: each entity that gets one, that id, and how many had it."""
    known, ranks = np.unique(former_ids, return_inverse=True)
    keys, firsts, sizes = np.unique(ranks << 32 | entities, return_index=True, return_counts=True)
    former, heirs = keys >> 32, keys & 0xFFFFFFFF
    best = _leaders(former, np.lexsort((firsts, -sizes, former)))
    former, heirs, sizes = former[best], heirs[best], sizes[best]
    kept = _leaders(heirs, np.lexsort((former, -sizes, heirs)))
    return heirs[kept], known[former[kept]], sizes[kept]


def _leaders(groups: Ints, order: Ints) -> Ints:
    """The first of each group, in an order that keeps groups together."""
    return order[np.diff(groups[order], prepend=-1) != 0]
