"""What else an answer on a pair bears on: the groups of its two records, and their rivals."""

from zeroer_pg.client import Client
from zeroer_pg.review import tables
from zeroer_pg.review.database import Row, ask
from zeroer_pg.review.differences import marked
from zeroer_pg.review.members import Record, entities_of, members_of
from zeroer_pg.review.task import Task

MOST_MATES = 3  # shown for each record
MOST_RIVALS = 2
LEAST_RIVAL = 0.01  # a probability; less likely candidates would only distract
HAS_ONE_PARTNER = {"left": ("one_to_one", "many_to_one"), "right": ("one_to_one", "one_to_many")}


def of_pair(client: Client, task: Task, left_id: str, right_id: str) -> Row:
    pair = Record("left", left_id), Record(task.right_source, right_id)
    cardinality = ask(client, "task", task=task.name)[0]["cardinality"] if task.is_link else None
    groups = [_group(client, task, record) for record in pair]
    is_joined = pair[1] in groups[0]
    # A record that can have one partner leaves its group for the new one.
    groups = [
        [record] if cardinality in HAS_ONE_PARTNER[record.source] and not is_joined else group
        for record, group in zip(pair, groups, strict=True)
    ]
    inside = {*groups[0], *groups[1]}
    rivals = [_rivals(client, task, record, inside) for record in pair]
    mates = [[m for m in group if m not in pair][:MOST_MATES] for group in groups]
    if is_joined:
        mates[1] = []
    values = tables.values(client, task, [*pair, *mates[0], *mates[1], *rivals[0], *rivals[1]])

    def row(record: Record, against: Record) -> Row:
        return record._asdict() | {"cells": list(map(marked, values[record], values[against]))}

    return {
        "is_joined": is_joined,
        "sides": [
            {
                "size": len(groups[end]),
                "mates": [row(mate, pair[1 - end]) for mate in mates[end]],
                "rivals": [row(rival, pair[end]) | facts for rival, facts in rivals[end].items()],
            }
            for end in (0, 1)
        ],
    }


def _group(client: Client, task: Task, record: Record) -> list[Record]:
    found = members_of(client, task, entities_of(client, task, [record]))
    return next(iter(found.values()), [record])


def _rivals(client: Client, task: Task, record: Record, inside: set[Record]) -> dict[Record, Row]:
    rows = ask(
        client,
        "rivals",
        task_id=task.task_id,
        left_id=record.record_id if record.source == "left" else None,
        right_id=record.record_id if record.source == task.right_source else None,
        right_source=task.right_source,
        least=LEAST_RIVAL,
    )
    found = [(Record(row.pop("source"), row.pop("record_id")), row) for row in rows]
    return dict([each for each in found if each[0] not in inside][:MOST_RIVALS])
