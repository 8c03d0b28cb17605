"""Reads and searches the rows of a task's own tables."""

import re
from collections.abc import Sequence

from psycopg import sql

from zeroer_pg.client import Client
from zeroer_pg.review.database import Row, ask, ask_composed
from zeroer_pg.review.members import Record, ids_by_source
from zeroer_pg.review.task import Table, Task

MOST_FOUND = 200  # rows of each table


def is_readable(table: Table) -> bool:
    return all(name in table.types for name in table.key)


def values(client: Client, task: Task, records: Sequence[Record]) -> dict[Record, tuple[str, ...]]:
    """Each record's value of each of the task's fields."""
    ids = ids_by_source(records)
    rows = {source: _records(client, task, source, ids[source]) for source in task.tables}
    return {
        record: tuple(
            field.value(record.source, rows[record.source].get(record.record_id))
            for field in task.fields
        )
        for record in records
    }


def _records(client: Client, task: Task, source: str, ids: Sequence[str]) -> dict[str, Row]:
    table = task.tables[source]
    if not ids or not is_readable(table):
        return {}
    if len(table.key) == 1:  # in the key's own type, which its index needs
        key, kind = sql.Identifier(table.key[0]), sql.SQL(table.types[table.key[0]])
        condition = sql.SQL("{} = ANY ({}::text[]::{}[])").format(key, list(ids), kind)
    else:
        condition = sql.SQL("{} = ANY ({}::text[])").format(_id(table), list(ids))
    names = _shown_columns(task, source)
    rows = _rows(client, table, names, condition, len(ids))
    return {row["record_id"]: dict(zip(names, row["cells"], strict=True)) for row in rows}


def search(client: Client, task: Task, source: str, words: Sequence[str]) -> list[str]:
    """The ids of rows that hold all the words."""
    table = task.tables[source]
    if not is_readable(table):
        return []
    patterns = ["%{}%".format(re.sub(r"[\\%_]", r"\\\g<0>", word)) for word in words]
    columns = sql.SQL(", ").join(map(sql.Identifier, table.key + _shown_columns(task, source)))
    condition = sql.SQL("""concat_ws(' ', {}) COLLATE "default" ILIKE ALL ({}::text[])""")
    rows = _rows(client, table, [], condition.format(columns, patterns), MOST_FOUND)
    return [row["record_id"] for row in rows]


def _shown_columns(task: Task, source: str) -> list[str]:
    names = dict.fromkeys(name for field in task.fields for name in field.columns[source])
    return [name for name in names if name in task.tables[source].types]


def _id(table: Table) -> sql.Composable:
    key = sql.SQL(", ").join(map(sql.Identifier, table.key))
    return sql.SQL("{}::text" if len(table.key) == 1 else "ROW({})::text").format(key)


def _rows(
    client: Client, table: Table, names: Sequence[str], condition: sql.Composable, count: int
) -> list[Row]:
    with client.connection.transaction():
        ask(client, "id_formats")
        return ask_composed(
            client,
            "rows",
            id=_id(table),
            cells=sql.SQL(", ").join(sql.Identifier(name) + sql.SQL("::text") for name in names),
            table=sql.Identifier(*table.name),
            condition=condition,
            count=sql.Literal(count),
        )
