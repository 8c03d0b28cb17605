"""A run's sources, as `zeroer.tasks` and `zeroer.preview` list them."""

from itertools import zip_longest
from typing import Any

from zeroer_pg.engine.resolution import SourceCounts

MOST_LISTED = 100
LONGEST_NAME = 200  # characters; zeroer._forget_source_name cuts at the same


def listed_sources(found: SourceCounts | None) -> dict[str, Any] | None:
    if found is None:
        return None
    sources: list[dict[str, Any]] = [
        {
            "name": name[:LONGEST_NAME],
            "rows": rows,
            "own_duplicates": None if share is None else round(share, 3),
        }
        for (name, rows), share in zip_longest(found.sources, found.own_duplicates)
    ]
    sources.sort(key=lambda source: -source["rows"])
    return {"column": found.column, "count": len(sources), "largest": sources[:MOST_LISTED]}
