"""Runs a task on its sources, and reads the result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from zeroer_pg.adhoc.arguments import column_pairs, names_in, options_as_loaded
from zeroer_pg.adhoc.lasting_ids import lasting_ids
from zeroer_pg.adhoc.queries import ask
from zeroer_pg.adhoc.source import SIDES, Source, table_name
from zeroer_pg.client import Client, Run
from zeroer_pg.sheets.loading import load_sheet, record_ids
from zeroer_pg.sheets.sheet import Sheet


@dataclass(frozen=True)
class Side:
    """A source's rows, whether they came from a sheet or are read back from a table."""

    source: Source
    sheet: Sheet
    record_ids: pd.Index  # as zeroer writes them

    def positions(self, record_ids: Any) -> np.ndarray:
        return self.record_ids.get_indexer(pd.Index(record_ids, dtype=object))

    def written(self, column: str | None) -> pd.Series | None:
        """None for a key that we made."""
        own = self.sheet.columns[: self.sheet.written.shape[1]]
        return self.sheet.written.iloc[:, own.index(column)] if column in own else None


@dataclass(frozen=True)
class Matching:
    """A task that has run. Its result is read on first use, and may change until then."""

    client: Client
    task: str
    sources: Sequence[Source]
    tables: Sequence[str]

    @classmethod
    def start(
        cls,
        client: Client,
        sources: Sequence[Source],
        *,
        name: str | None,
        blocking: str | None,
        columns: Any,
        options: Mapping[str, Any],
        timeout: float | None = None,
    ) -> tuple[Self, Run]:
        left, right = sources[0], sources[-1]
        tables = [
            load_sheet(client.connection, table_name(side), source.sheet)
            if source.sheet
            else source.name
            for side, source in zip(SIDES, sources, strict=False)
        ]
        run = client.match(
            *tables,
            timeout=timeout,
            blocking=blocking,
            columns=_columns_as_loaded(client, columns, sources, tables),
            name=name,
            left_key=left.key,
            right_key=right.key if len(sources) > 1 else None,
            options=options_as_loaded(options, sources),
        )
        return cls(client, run.task, sources, tables), run

    @cached_property
    def sides(self) -> list[Side]:
        return [
            Side(
                source,
                source.sheet,
                _index(record_ids(self.client.connection, table, source.sheet)),
            )
            if source.sheet
            else self._read_table(side, source)
            for side, source, table in zip(SIDES, self.sources, self.tables, strict=False)
        ]

    def ask(self, query: str, **values: object) -> list[Any]:
        return ask(self.client.connection, query, task=self.task, **values)

    def latest_run(self) -> Any:
        """Its row of `zeroer.runs`."""
        runs = self.client.runs(self.task)
        return runs[runs.status == "succeeded"].astype(object).iloc[-1]

    @cached_property
    def matches(self) -> pd.DataFrame:
        return self.client.matches(self.task)

    @cached_property
    def entity_ids(self) -> list[np.ndarray]:
        """For each side, the entity of each row."""
        entities = self.client.entities(self.task)
        return [
            own.entity_id.set_axis(_index(own.record_id)).loc[side.record_ids].to_numpy(np.int64)
            for name, side in zip(SIDES, self.sides, strict=False)
            for own in [entities[entities.source == name]]
        ]

    @cached_property
    def shown_entity_ids(self) -> np.ndarray:
        """For all the rows. A named task keeps its own ids from run to run."""
        own = np.concatenate(self.entity_ids)
        if not any(source.sheet for source in self.sources):
            return own
        parts = [part.sheet for part in self.sources[0].parts if part.sheet]
        return lasting_ids(parts or [side.sheet for side in self.sides], own)

    def _read_table(self, side: str, source: Source) -> Side:
        own_names = {
            column.name: own
            for column in self.ask("merged_columns")
            if (own := getattr(column, f"{side}_column"))
        }
        found = self.ask("table_rows", side=side)
        records = [json.loads(row.record, parse_float=Decimal) for row in found]
        columns = list(own_names.values())
        written = pd.DataFrame(
            [[record[name] for name in own_names] for record in records], None, columns, object
        )
        key = tuple(row.name for row in self.ask("table_key", side=side))
        ids = _index([row.record_id for row in found])
        return Side(source, Sheet(columns, [], key, written, ids, []), ids)


def _columns_as_loaded(
    client: Client, columns: Any, sources: Sequence[Source], tables: Sequence[str]
) -> Any:
    if columns is None or not (any(source.sheet for source in sources) or "+" in str(columns)):
        return columns

    def loaded(side: Any, end: int) -> list[str]:
        def exists(name: str) -> bool:
            return bool(ask(client.connection, "column", table=tables[end], column=name))

        return names_in(side, sources[end].sheet is not None, exists)

    return [[loaded(left, 0), loaded(right, -1)] for left, right in column_pairs(columns)]


def _index(texts: Any) -> pd.Index:
    return pd.Index(texts, dtype=object)
