"""Giving a run's entities the ids that their records had before."""

import numpy as np

from zeroer_pg.engine.problem import Ints
from zeroer_pg.store.reading import Job
from zeroer_pg.store.session import Attempt

FORMER_ID = np.dtype([("ordinal", ">i4"), ("entity_id", ">i8")])
MANY_RECORDS = 100_000


def number_entities(attempt: Attempt, job: Job, labels: Ints) -> Ints:
    """An id for each record. `labels` has one for each left record, then each right one."""
    _, firsts, entities = np.unique(labels, return_index=True, return_inverse=True)
    if len(labels) >= MANY_RECORDS:
        # Lone records come last. The others enter the index of entities out of order, and so
        # keep to a part of it that fits in the server's buffers.
        firsts += len(labels) * (np.bincount(entities) == 1)
    former_ids = np.zeros(len(labels), np.int64)
    for side, offset in zip(job.sizes, (0, job.left_rows), strict=False):
        for part in attempt.rows("_host_read_former_ids", side):
            found = np.frombuffer(part, FORMER_ID)
            former_ids[offset + found["ordinal"]] = found["entity_id"]
    ids = inherited_ids(entities, former_ids)
    new = np.flatnonzero(ids == 0)
    last_id = attempt.call("_host_reserve_entity_ids", len(new))
    ids[new[np.argsort(firsts[new])]] = last_id + 1 + np.arange(len(new))
    return ids[entities]


def inherited_ids(entities: Ints, former_ids: Ints) -> Ints:
    """For each entity its id, or 0, by the rule of `zeroer._number_entities`."""
    ids = np.zeros(entities.max(initial=-1) + 1, np.int64)
    places = np.flatnonzero(former_ids)
    known, ranks = np.unique(former_ids[places], return_inverse=True)
    keys, firsts, sizes = np.unique(
        ranks * len(ids) + entities[places], return_index=True, return_counts=True
    )
    former, heirs = np.divmod(keys, max(len(ids), 1))
    best = _leaders(former, np.lexsort((firsts, -sizes, former)))
    former, heirs, sizes = former[best], heirs[best], sizes[best]
    kept = _leaders(heirs, np.lexsort((former, -sizes, heirs)))
    ids[heirs[kept]] = known[former[kept]]
    return ids


def _leaders(groups: Ints, order: Ints) -> Ints:
    """The first of each group, in an order that keeps groups together."""
    return order[np.diff(groups[order], prepend=-1) != 0]
