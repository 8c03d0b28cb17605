"""Lists entities with their records."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from zeroer_pg.client import Client
from zeroer_pg.review import tables
from zeroer_pg.review.database import Row, ask
from zeroer_pg.review.differences import marked_against_usual
from zeroer_pg.review.members import (
    CONFIDENT,
    Record,
    digest,
    entities_of,
    links_of,
    members_of,
    ties,
    weakest,
)
from zeroer_pg.review.task import Task

ORDERS = ("doubt", "size")
ENTITIES_PER_PAGE = 20
MOST_RECORDS_READ = 1000  # of one entity
MOST_ROWS_SHOWN = 50  # of one entity; records with equal values share a row


def counts(client: Client, task: Task) -> Row:
    return ask(client, "group_counts", task=task.name, confident=CONFIDENT)[0]


def page(client: Client, task: Task, search: str, order: str, offset: int) -> Row:
    """Without a search, the entities of several records."""
    count, found = ENTITIES_PER_PAGE + 1, {}
    if words := search.split():
        found = {source: tables.search(client, task, source, words) for source in task.tables}
    records = [Record(source, record_id) for source in found for record_id in found[source]]
    if words:
        ids = entities_of(client, task, records, count, offset)
    else:
        wanted = {"by_size": order == "size", "count": count, "offset": offset}
        ids = [row["entity_id"] for row in ask(client, "ranked_entities", task=task.name, **wanted)]
    return {
        "entities": described(client, task, ids[:ENTITIES_PER_PAGE], set(records)),
        "has_more": len(ids) > ENTITIES_PER_PAGE,
        "is_cut": any(len(own) == tables.MOST_FOUND for own in found.values()),
    }


def described(
    client: Client, task: Task, entity_ids: Sequence[int], sought: Collection[Record] = ()
) -> list[Row]:
    """The `sought` records are shown, however large their entity is."""
    members = {id: own for id, own in members_of(client, task, entity_ids).items() if own}
    everyone = [member for own in members.values() for member in own]
    tied = ties(everyone, links_of(client, task, entity_ids))
    chances = {m: tied[m]["probability"] if m in tied else 1.0 for m in everyone}

    def first(own: list[Record]) -> list[Record]:
        """Of two records, neither is the weaker."""
        ranked = sorted(own, key=lambda m: (m not in sought, len(own) > 2 and chances[m]))
        return ranked[:MOST_RECORDS_READ]

    values = tables.values(client, task, [m for own in members.values() for m in first(own)])
    return [
        {
            "entity_id": id,
            "size": len(own),
            "digest": digest(own),
            "weakest": min(chances[m] for m in own),
            "is_uncertain": any(chances[m] <= CONFIDENT for m in own),
            "is_approved": len(own) > 1 and all(tied[m]["is_confirmed"] for m in own if m in tied),
            "rows": _rows({m: values[m] for m in first(own)}, {m: chances[m] for m in own}),
        }
        for id, own in members.items()
    ]


def _rows(values: dict[Record, tuple[str, ...]], chances: dict[Record, float]) -> list[Row]:
    weak = weakest(chances)
    folded = defaultdict(list)
    for record, own in values.items():
        # Rows that cannot be read are not known to be equal.
        folded[record.source, record in weak, own if any(own) else record].append(record)
    shown = list(folded.values())[:MOST_ROWS_SHOWN]
    columns = [
        marked_against_usual([values[records[0]][place] for records in shown], column)
        for place, column in enumerate(zip(*values.values(), strict=True))
    ]
    return [
        {
            "source": records[0].source,
            "record_ids": [record.record_id for record in records],
            "tie": chances[records[0]] if records[0] in weak else None,
            "cells": [column[place] for column in columns],
        }
        for place, records in enumerate(shown)
    ]
