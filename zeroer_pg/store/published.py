"""A published result as the incremental engine reads it."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from zeroer_pg.engine.problem import Column, Flags, Ints, Pairs, Rule, Table
from zeroer_pg.engine.runtime import spans
from zeroer_pg.store.reading import RECORDS_PER_READ, damaged, split_lines
from zeroer_pg.store.rules import rules_in, stored_columns

# Calls the SQL function `_read_<name>`, or its twin for hosts, and returns its rows.
Read = Callable[..., list[Any]]

SOURCES = ("left", "right")
SIDES = "lr"


class PublishedResult:
    """Implements `incremental.row_subset.PublishedResult`. Each row is fetched once."""

    def __init__(self, read: Read, plan: Mapping[str, Any], encoding: str) -> None:
        self._read = read
        self._sources = [plan[source] for source in SOURCES if source in plan]
        self._columns = [stored_columns(source) for source in self._sources]
        self._plan = plan
        self.has_rules = "rules" in plan
        self._encoding = encoding
        # For each table, by ordinal: the id, then the fields.
        self._rows: list[dict[int, list[bytes]]] = [{} for _ in self._sources]

    def offer(self, side: int, ordinal: int, fields: Sequence[str | None]) -> None:
        """Adds a row that is not stored."""
        if len(fields) != len(self._columns[side]):
            raise damaged("its records do not fit its columns")
        self._rows[side][ordinal] = [b"", *((field or "").encode() for field in fields)]

    def model(self) -> bytes | None:
        return self._read("model")[0]

    def shards(self, numbers: Ints) -> list[bytes]:
        return self._read("shards", numbers)

    def table(self, side: int, ordinals: Ints) -> Table:
        known, columns = self._rows[side], self._columns[side]
        wanted = ordinals.tolist()
        missing = np.array([ordinal for ordinal in wanted if ordinal not in known], np.int64)
        for span in spans(len(missing), RECORDS_PER_READ):
            self._fetch(side, missing[span])
        empty = [b""] * (1 + len(columns))
        rows = [known.get(ordinal, empty) for ordinal in wanted]
        return Table(
            [
                Column(c["name"], b"\0".join([*[row[place] for row in rows], b""]), c["type"])
                for place, c in enumerate(columns, 1)
            ],
            len(wanted),
        )

    def _fetch(self, side: int, ordinals: Ints) -> None:
        """Long rows come a few at a time, and those that are gone or hidden never."""
        known, width = self._rows[side], 2 + len(self._columns[side])
        while len(ordinals) and (lines := self._read("rows", SIDES[side], ordinals)):
            read = split_lines(lines, len(lines), width, self._encoding)
            for ordinal, *values in zip(*(data.split(b"\0")[:-1] for data in read), strict=True):
                known[int(ordinal)] = values
            rest = ordinals[[ordinal not in known for ordinal in ordinals.tolist()]]
            if len(rest) == len(ordinals):
                raise damaged("its records are not those that were asked for")
            ordinals = rest

    def in_key_order(self, pairs: Pairs) -> Flags:
        rows, is_number = self._rows[0], self._sources[0]["key_is_number"]
        ordinals, places = np.unique(np.append(pairs.left, pairs.right), return_inverse=True)
        ids = [rows[ordinal][0] for ordinal in ordinals.tolist()]
        keys: list[Any] = [_number(record_id) for record_id in ids] if is_number else ids
        ranks = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))[places]
        return ranks[: len(pairs)] < ranks[len(pairs) :]

    def partners(self, side: int, ordinals: Ints) -> Pairs:
        return _pairs(self._read("partners", SIDES[side], ordinals)[0])

    def mates(self, ordinals: Ints, most: int) -> Pairs:
        return _pairs(self._read("mates", ordinals, most)[0])

    def rules(self, ordinals: Sequence[Ints]) -> Sequence[Rule]:
        if not self.has_rules:
            return []
        return rules_in(self._plan, [self.table(*of_side) for of_side in enumerate(ordinals)])

    def equal_rows(self, side: int, most: int) -> Ints:
        data = self._read("equal_rows", SIDES[side], most)[0] if self.has_rules else b""
        return np.frombuffer(data, ">i4").astype(np.int32)


def _number(record_id: bytes) -> Decimal:
    return Decimal(record_id.replace(b"NaN", b"Infinity").decode())


def _pairs(data: bytes) -> Pairs:
    ordinals = np.frombuffer(data, ">i4").astype(np.int32)
    return Pairs(ordinals[0::2], ordinals[1::2])
