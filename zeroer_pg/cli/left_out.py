"""The line of `zeroer match` on the columns that were not compared."""

from collections import defaultdict

from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.adhoc.source import SIDES
from zeroer_pg.cli.display import listed
from zeroer_pg.plain_reasons import plain_reason


def describe_left_out(matching: Matching) -> str | None:
    sources = dict(zip(SIDES, matching.sources, strict=False))
    owners: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in matching.ask("left_out"):
        source = sources.get(row.source)
        if source and row.name not in source.added_columns:
            owners[plain_reason(row.reason), row.name].append(source.name)
    columns = defaultdict(list)
    for (reason, column), names in owners.items():
        columns[reason].append(column if len(names) == len(sources) else f"{column} of {names[0]}")
    parts = [f"{listed(names)} ({reason})" for reason, names in columns.items()]
    return f"did not compare {'; '.join(parts)}" if parts else None
