from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import pandas as pd

from zeroer_pg.adhoc import merging, tables
from zeroer_pg.adhoc.columns import end_to_end, table_of
from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.adhoc.ordering import Ordering
from zeroer_pg.adhoc.wording import error_in_users_terms, in_users_terms
from zeroer_pg.client import Client
from zeroer_pg.embedded.session import lean_server, serving
from zeroer_pg.frames.answers import apply_answers, checked
from zeroer_pg.frames.explaining import Explainer, IdMap
from zeroer_pg.frames.result import Result
from zeroer_pg.frames.sources import own_ids, sources_of
from zeroer_pg.progress import Show, fitting_bar
from zeroer_pg.sheets.frames import Key
from zeroer_pg.sheets.sheet import Sheet
from zeroer_pg.user_error import ZeroerError

TASK = "scratch_frames"
WARNING = "Warning: "


def match(
    left: Any,
    right: Any = None,
    *more: Any,
    blocking: str | None = None,
    columns: Any = None,
    left_key: Key = None,
    right_key: Key = None,
    options: Mapping[str, Any] | None = None,
    order_by: str | None = None,
    progress: bool | Show = True,
    answers: Any = None,
) -> Result:
    """Matches the rows of `left` with those of `right`, or finds the duplicates in `left`.

    Each is a pandas or polars frame, or an Arrow table. Three or more are resolved together.
    `left` may also be a list of them all, or a dict that names them.

    blocking: SQL over `l` and `r` that selects the pairs to compare, such as "l.zip = r.zip".
    columns: those to compare, as ["name", "city"] or {"name": ["first_name", "last_name"]}.
    left_key, right_key: the column or columns with the ids, in the first frame and in the others.
        Default: `id`, or else the index.
    options: those of `zeroer_match`, such as {"cardinality": "one_to_one"}.
    order_by: which row's values a golden record prefers, such as "updated_at DESC".
    progress: False hides the bar; a function gets the stage and the fraction done instead.
    answers: the path of an answers file, or rows of left_id, right_id and is_match.
    """
    sources, columns = sources_of(left, right, more, (left_key, right_key), columns)
    ordering = None if order_by is None else Ordering.parse(order_by, sources)
    answers = None if answers is None else checked(answers)
    heard: list[str] = []
    options = {**(options or {}), "execution": "worker"}

    with _watching(progress) as show, lean_server() as server:
        with serving(server), Client(server.dsn, on_notice=_ignore, on_progress=show) as client:
            try:
                matching, _ = Matching.start(
                    client, sources, name=TASK, blocking=blocking, columns=columns, options=options
                )
                if answers is not None:
                    apply_answers(answers, matching, heard.append)
                parts = _read(matching, ordering, heard)
            except ZeroerError as error:
                raise error_in_users_terms(error, sources, TASK) from None
            id_maps = [IdMap(own_ids(side.source), side.record_ids) for side in matching.sides]
            matched, _ = tables.located_pairs(matching)
        return Result(**parts, _explainer=Explainer(server.stop_and_pack(), TASK, id_maps, matched))


def _watching(progress: bool | Show) -> AbstractContextManager[Show | None]:
    if callable(progress):
        return nullcontext(progress)
    return fitting_bar() if progress else nullcontext()


def _ignore(_notice: str) -> None:
    """The result has the warnings, and the rest is about the temporary server."""


def _read(matching: Matching, ordering: Ordering | None, heard: list[str]) -> dict[str, Any]:
    run = matching.latest_run()
    side_by_side = tables.side_by_side(matching)
    golden_records = merging.golden_records(matching, ordering, heard.append)
    frames = matching.sources[0].parts or matching.sources
    sheets = {source.name: source.sheet for source in frames if source.sheet}
    first, *others = (sheet.written.index for sheet in sheets.values())
    index = first.append(others)
    warnings = [
        *run["warnings"],
        *(t.removeprefix(WARNING) for t in heard if t.startswith(WARNING)),
    ]
    notes = [note for source in matching.sources if source.sheet for note in source.sheet.notes]
    return {
        "matches": side_by_side.loc[:, :"probability"].copy(),
        "side_by_side": side_by_side,
        "entities": _entities(sheets, matching.shown_entity_ids).set_axis(index),
        "rows": tables.rows_with_entities(matching).set_axis(index),
        "golden_records": golden_records,
        "warnings": [in_users_terms(text, matching.sources, TASK) for text in warnings],
        "notes": notes + [text for text in heard if not text.startswith(WARNING)],
        "summary": run["summary"],
        "trust": run["trust"],
        "compared": matching.client.tasks().compared[0],
    }


def _entities(sheets: Mapping[str, Sheet], entity_ids: np.ndarray) -> pd.DataFrame:
    ids = [sheet.ids.to_series() for sheet in sheets.values()]
    sizes = list(map(len, ids))
    return table_of(
        [
            ("entity_id", entity_ids),
            ("source", np.repeat(list(sheets), sizes)),
            ("record_id", end_to_end(ids, sizes)),
        ]
    )
