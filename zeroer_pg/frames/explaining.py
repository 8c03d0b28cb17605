"""Explains pairs after the call's server has gone, from its data, which is kept in memory."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd
import psycopg

from zeroer_pg.adhoc.queries import ask
from zeroer_pg.embedded.packing import PackedCluster
from zeroer_pg.embedded.session import lean_server
from zeroer_pg.user_error import ZeroerError

MATCHES_AT_ONCE = 500  # starting the server costs more than explaining this many
COLUMNS = ["attribute", "left_value", "right_value", "similarity", "weight"]
NOT_A_CANDIDATE = "P0002"

Pair = tuple[str, str]


@dataclass(frozen=True)
class IdMap:
    own: pd.Index
    record_ids: pd.Index

    def position(self, own_id: Hashable, argument: str) -> int:
        if own_id not in self.own:
            raise ZeroerError(
                f"no row has the {argument} {own_id!r}", "Give ids as they are in matches."
            )
        return self.own.get_loc(own_id)

    def record_id(self, own_id: Hashable, argument: str) -> str:
        return self.record_ids[self.position(own_id, argument)]


@dataclass(frozen=True)
class Explainer:
    cluster: PackedCluster
    task: str
    id_maps: Sequence[IdMap]
    matched: Sequence[np.ndarray]  # the positions of each match's rows, sorted by the left
    known: dict[Pair, list[tuple[object, ...]]] = field(default_factory=dict)

    def explain(self, left_id: Hashable, right_id: Hashable) -> pd.DataFrame:
        left, right = self.id_maps[0], self.id_maps[-1]
        position = left.position(left_id, "left_id")
        pair = (left.record_ids[position], right.record_id(right_id, "right_id"))
        if pair not in self.known:
            start = max(0, int(np.searchsorted(self.matched[0], position)) - MATCHES_AT_ONCE // 2)
            lefts, rights = (own[start : start + MATCHES_AT_ONCE] for own in self.matched)
            nearby = zip(left.record_ids[lefts], right.record_ids[rights], strict=True)
            try:
                self._fetch({pair, *nearby} - self.known.keys())
            except ZeroerError as error:
                if error.sqlstate != NOT_A_CANDIDATE:
                    raise
                raise ZeroerError(
                    f"the rows {left_id!r} and {right_id!r} were not compared",
                    "Blocking did not select the pair. Choose the pairs with blocking, or raise "
                    "the option neighbours.",
                    error.sqlstate,
                ) from None
        return pd.DataFrame(self.known[pair], columns=COLUMNS)

    def _fetch(self, pairs: set[Pair]) -> None:
        left_ids, right_ids = map(list, zip(*pairs, strict=True))
        with (
            lean_server(self.cluster) as server,
            psycopg.connect(server.dsn, client_encoding="utf8") as connection,
        ):
            rows = ask(
                connection, "explanations", task=self.task, left_ids=left_ids, right_ids=right_ids
            )
        for pair, own in groupby(rows, lambda row: (row.left_id, row.right_id)):
            self.known[pair] = [row[2:] for row in own]
