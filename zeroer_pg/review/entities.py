"""Lists entities with their records."""

from collections.abc import Sequence

from zeroer_pg.client import Client
from zeroer_pg.review import tables
from zeroer_pg.review.database import Row, ask
from zeroer_pg.review.differences import marked
from zeroer_pg.review.task import Task

ORDERS = ("doubt", "size")
ENTITIES_PER_PAGE = 20
MOST_RECORDS_SHOWN = 50  # of one entity


def page(client: Client, task: Task, search: str, order: str, offset: int) -> Row:
    """Without a search, the entities of several records."""
    wanted = {"task_id": task.task_id, "count": ENTITIES_PER_PAGE + 1, "offset": offset}
    found = {}
    if words := search.split():
        found = {source: tables.search(client, task, source, words) for source in task.tables}
        left, right = found["left"], found.get("right", [])
        rows = ask(client, "found_entities", left_ids=left, right_ids=right, **wanted)
    else:
        rows = ask(client, "ranked_entities", by_size=order == "size", **wanted)
    ids = [row["entity_id"] for row in rows[:ENTITIES_PER_PAGE]]
    return {
        "entities": described(client, task, ids, [id for own in found.values() for id in own]),
        "has_more": len(rows) > ENTITIES_PER_PAGE,
        "is_cut": any(len(own) == tables.MOST_FOUND for own in found.values()),
    }


def described(
    client: Client, task: Task, entity_ids: Sequence[int], first_ids: Sequence[str] = ()
) -> list[Row]:
    """`first_ids` are records to show, however large their entity is."""
    members = ask(
        client,
        "members",
        task_id=task.task_id,
        entity_ids=list(entity_ids),
        first_ids=list(first_ids),
        count=MOST_RECORDS_SHOWN,
    )
    records = {
        source: tables.records(
            client, task, source, [m["record_id"] for m in members if m["source"] == source]
        )
        for source in task.tables
    }
    groups = ([m for m in members if m["entity_id"] == entity_id] for entity_id in entity_ids)
    return [_entity(task, group, records) for group in groups if group]


def _entity(task: Task, members: list[Row], records: dict[str, dict[str, Row]]) -> Row:
    values = [
        [
            field.value(m["source"], records[m["source"]].get(m["record_id"]))
            for field in task.fields
        ]
        for m in members
    ]
    return {
        "entity_id": members[0]["entity_id"],
        "size": members[0]["size"],
        "weakest": members[0]["weakest"],
        "records": [
            {
                "source": member["source"],
                "record_id": member["record_id"],
                "cells": list(map(marked, own, values[0])),
            }
            for member, own in zip(members, values, strict=True)
        ],
    }
