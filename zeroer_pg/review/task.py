"""What the page needs to know of a task: its tables, and which columns stand side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from zeroer_pg.client import Client
from zeroer_pg.review.database import Row, ask
from zeroer_pg.user_error import ZeroerError

SOURCES = ("left", "right")


@dataclass(frozen=True)
class Table:
    label: str
    name: tuple[str, ...]  # schema and table; empty if it is gone
    types: dict[str, str]  # of the columns that the caller may read, in the table's order
    key: list[str]


@dataclass(frozen=True)
class Field:
    """One line of a comparison."""

    columns: dict[str, list[str]]  # by source

    @property
    def name(self) -> str:
        sides = (" + ".join(names) for names in self.columns.values() if names)
        return " / ".join(dict.fromkeys(sides))

    def value(self, source: str, record: Mapping[str, Any] | None) -> str:
        values = ((record or {}).get(name) for name in self.columns[source])
        return " ".join(str(value) for value in values if value is not None)


@dataclass(frozen=True)
class Task:
    name: str
    task_id: int
    identity: str  # tells it from the tasks of other servers
    tables: dict[str, Table]  # by source
    fields: list[Field]

    @property
    def is_link(self) -> bool:
        return len(self.tables) == 2

    @property
    def right_source(self) -> str:
        return "right" if self.is_link else "left"

    @classmethod
    def read(cls, client: Client, name: str, labels: Sequence[str] = ()) -> Self:
        found = ask(client, "task", task=name)
        if not found:
            hint = "zeroer.tasks lists your tasks."
            raise ZeroerError(f"task '{name}' does not exist", hint, "42704")
        task = found[0]
        if not task["is_own"]:
            raise ZeroerError(
                f"only the owner of task '{name}' can review it",
                "zeroer report shows a task that is shared with you.",
                "42501",
            )
        if task["attributes"] is None:
            raise ZeroerError(
                f"task '{name}' has no result yet", "Run `zeroer run` first.", "55000"
            )
        named = dict(zip(SOURCES, labels, strict=False))
        tables = {
            source: _table(
                client, task[f"{source}_table"], task[f"{source}_key"], named.get(source)
            )
            for source in SOURCES
            if task[f"{source}_table"]
        }
        fields = _fields(task["attributes"], list(tables["left"].types))
        return cls(name, task["task_id"], task["identity"], tables, fields)


def _table(client: Client, name: str, key: str, label: str | None) -> Table:
    columns = ask(client, "columns", table=name)
    types = {column["name"]: column["type"] for column in columns}
    parts = (columns[0]["schema"], columns[0]["table"]) if columns else ()
    label = label or name.removeprefix("public.")
    return Table(label, parts, types, [key] if key in types else key.split(", "))


def _fields(attributes: list[Row], order: list[str]) -> list[Field]:
    """The narrowest comparison of each column: an attribute may repeat what others cover."""
    fields: list[Field] = []
    shown: set[tuple[str, str]] = set()
    for attribute in sorted(attributes, key=lambda a: len(a["left_columns"] + a["right_columns"])):
        columns = {source: attribute[f"{source}_columns"] for source in SOURCES}
        own = {(source, name) for source in SOURCES for name in columns[source]}
        if attribute["kind"] not in ("record", "rivals") and own - shown:
            fields.append(Field(columns))
            shown |= own
    # What only the whole record compares.
    rest = {
        (source, name): None
        for attribute in attributes
        for source in SOURCES
        for name in attribute[f"{source}_columns"]
        if (source, name) not in shown
    }
    for name in dict.fromkeys(name for _, name in rest):
        fields.append(Field({source: [name] * ((source, name) in rest) for source in SOURCES}))
    places = {name: place for place, name in enumerate(order)}
    last = len(order)
    return sorted(
        fields, key=lambda f: min((places.get(n, last) for n in f.columns["left"]), default=last)
    )
