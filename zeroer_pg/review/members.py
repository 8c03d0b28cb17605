"""The records of entities, and how firmly the matches tie each to the others."""

import json
from collections.abc import Iterable, Sequence
from hashlib import sha256
from itertools import groupby
from typing import NamedTuple

from zeroer_pg.client import Client
from zeroer_pg.review.database import Row, ask
from zeroer_pg.review.task import SOURCES, Task

CONFIDENT = 0.9  # a probability up to this is uncertain, as for zeroer.merge_entities


class Record(NamedTuple):
    source: str
    record_id: str


def ids_by_source(records: Sequence[Record]) -> dict[str, list[str]]:
    return {source: [r.record_id for r in records if r.source == source] for source in SOURCES}


def digest(records: Iterable[Record]) -> str:
    return sha256(json.dumps(sorted(records)).encode()).hexdigest()[:16]


def entities_of(
    client: Client, task: Task, records: Sequence[Record], count: int | None = None, offset: int = 0
) -> list[int]:
    """The largest first."""
    wanted = {"task_id": task.task_id, "count": count, "offset": offset}
    rows = ask(client, "found_entities", **ids_by_source(records), **wanted)
    return [row["entity_id"] for row in rows]


def members_of(client: Client, task: Task, entity_ids: Sequence[int]) -> dict[int, list[Record]]:
    members: dict[int, list[Record]] = {entity_id: [] for entity_id in entity_ids}
    for row in ask(client, "members", task_id=task.task_id, entity_ids=list(members)):
        members[row["entity_id"]].append(Record(row["source"], row["record_id"]))
    return members


def links_of(client: Client, task: Task, entity_ids: Sequence[int]) -> list[Row]:
    """The entities' matches, the strongest first, each with its records as `one` and `other`."""
    links = ask(client, "links", task_id=task.task_id, entity_ids=list(entity_ids))
    for link in links:
        link["one"] = Record("left", link["left_id"])
        link["other"] = Record(task.right_source, link["right_id"])
    return links


def ties(members: Sequence[Record], links: Sequence[Row]) -> dict[Record, Row]:
    """For each member but one at its entity's core, the weakest link on its best way there.

    Taken from the strongest down, each link that joins two parts ties the smaller to the larger.
    """
    parts = {member: [member] for member in members}
    found = {}
    for link in links:
        # A run that is published between two queries may bring links of other records.
        if link["one"] in parts and link["other"] in parts:
            smaller, larger = sorted((parts[link["other"]], parts[link["one"]]), key=len)
            if smaller is not larger:
                larger += smaller
                for member in smaller:
                    parts[member], found[member] = larger, link
    return found


def weakest(probabilities: dict[Record, float]) -> set[Record]:
    """The uncertain members, from the weakest up, as long as they are the minority."""
    found: list[Record] = []
    ranked = sorted(probabilities, key=probabilities.__getitem__)
    for probability, equals in groupby(ranked, probabilities.__getitem__):
        more = [*found, *equals]
        if probability > CONFIDENT or 2 * len(more) > len(ranked) or len(ranked) <= 2:
            break
        found = more
    return set(found)
