"""The frames given to `zeroer_pg.match`, as its sources."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from zeroer_pg.adhoc.columns import end_to_end, table_of
from zeroer_pg.adhoc.source import SIDES, Source
from zeroer_pg.adhoc.stacks import stacked
from zeroer_pg.frames.converting import as_pandas, typed
from zeroer_pg.sheets.cells import as_cell
from zeroer_pg.sheets.frames import Key, sheet_of_frame
from zeroer_pg.user_error import ZeroerError


def sources_of(
    left: Any, right: Any, more: Sequence[Any], keys: tuple[Key, Key], columns: Any
) -> tuple[list[Source], Any]:
    """One source or two, since more are stacked, and `columns` as it applies to them."""
    sources = []
    for place, (name, frame) in enumerate(_named(left, right, more).items()):
        key, argument = keys[min(place, 1)], f"{SIDES[min(place, 1)]}_key"
        sources.append(Source(name, sheet_of_frame(as_pandas(frame, name), key, name, argument)))
    if len(sources) == 1 and keys[1] not in (None, keys[0]):
        raise ZeroerError("a deduplication has one key, but right_key differs", "Give left_key.")
    if len(sources) < 3:
        return sources, columns
    stack, columns = stacked(f"the {len(sources)} frames", sources, columns)
    return [_with_own_types(stack)], columns


def own_ids(source: Source) -> pd.Index:
    """What `explain` takes for each row."""
    assert source.sheet
    if not source.part_column:
        return source.sheet.ids
    pairs = zip(source.sheet.cells(source.part_column), source.sheet.ids, strict=True)
    return pd.Index(list(pairs), tupleize_cols=False)


def _named(left: Any, right: Any, more: Sequence[Any]) -> dict[str, Any]:
    is_alone = right is None and not more
    if is_alone and isinstance(left, Mapping) and left:
        named = {as_cell(name): frame for name, frame in left.items()}
        if len(named.keys() - {""}) < len(left):
            raise ZeroerError("each frame needs a name of its own", "Change the keys of the dict.")
        return named
    if is_alone and isinstance(left, list | tuple) and left:
        frames = list(left)
    else:
        frames = [left] if is_alone or (right is left and not more) else [left, right, *more]
    names = SIDES if len(frames) < 3 else [f"frame_{n}" for n in range(1, len(frames) + 1)]
    return dict(zip(names, frames, strict=False))


def _with_own_types(stack: Source) -> Source:
    """Stacking leaves ids as text, and other values as objects."""
    assert stack.sheet
    ids = [part.sheet.ids.to_series() for part in stack.parts if part.sheet]
    index = pd.Index(end_to_end(ids, list(map(len, ids))), tupleize_cols=False)
    written = table_of((heading, typed(own)) for heading, own in stack.sheet.written.items())
    return replace(stack, sheet=replace(stack.sheet, ids=index, written=written))
