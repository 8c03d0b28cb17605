"""Three or more sources, as the one table in which their duplicates are found."""

from collections.abc import Sequence
from typing import Any

from zeroer_pg.adhoc.arguments import column_pairs, names_in
from zeroer_pg.adhoc.source import Source
from zeroer_pg.sheets.stacking import stack


def stacked(name: str, sources: Sequence[Source], columns: Any) -> tuple[Source, list[str] | None]:
    """Also returns `columns`, with each pair as one: the first, or the one against several."""
    sheets = {source.name: source.sheet for source in sources if source.sheet}
    known = {name for sheet in sheets.values() for name in sheet.columns}

    def names(side: Any) -> tuple[str, ...]:
        return tuple(names_in(side, True, known.__contains__))

    pairs = [(names(left), names(right)) for left, right in column_pairs(columns or [])]
    compared = [name for left, right in pairs for name in (right if len(left) > 1 else left)]
    source = Source(name, stack(sheets, pairs), parts=tuple(sources))
    return source, None if columns is None else list(dict.fromkeys(compared))
