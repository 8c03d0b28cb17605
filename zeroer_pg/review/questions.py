"""The pairs to ask about, laid out for reading."""

from zeroer_pg.client import Client
from zeroer_pg.review.database import Row, ask
from zeroer_pg.review.differences import marked
from zeroer_pg.review.task import SOURCES, Field, Task


def questions(client: Client, task: Task, count: int, purpose: str) -> list[Row]:
    return [
        {
            "left_id": row["left_id"],
            "right_id": row["right_id"],
            "was_match": row["is_match"],
            "lines": _lines(task, row["left_record"], row["right_record"]),
        }
        for row in ask(client, "questions", task=task.name, count=count, purpose=purpose)
    ]


def _lines(task: Task, left: Row | None, right: Row | None) -> list[Row]:
    records = dict(zip(SOURCES, (left or {}, right or {}), strict=True))
    covered = {(s, name) for field in task.fields for s in SOURCES for name in field.columns[s]}
    rest = [(s, name) for s in SOURCES for name in records[s] if (s, name) not in covered]
    uncompared = [
        Field({source: [name] * ((source, name) in rest) for source in SOURCES})
        for name in dict.fromkeys(name for _, name in rest)
    ]
    lines = []
    for field in task.fields + uncompared:
        one, other = (field.value(source, records[source]) for source in SOURCES)
        if one or other:
            is_compared = field not in uncompared
            lines.append(
                {
                    "name": field.name,
                    "is_compared": is_compared,
                    "left": marked(one, other if is_compared else ""),
                    "right": marked(other, one if is_compared else ""),
                }
            )
    return lines
