"""Points out the column that looks like the ids of a file whose rows were numbered."""

import re
import shlex
from collections.abc import Iterator, Sequence

from zeroer_pg.adhoc.source import Source
from zeroer_pg.sheets.frames import heading_text
from zeroer_pg.sheets.sheet import Sheet

WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|#")
ID_WORDS = {"id", "key", "pk", "uuid", "guid", "identifier"}
# These also end the names of phone numbers and postcodes, so they count only in the first column.
VAGUER_WORDS = {"no", "nr", "num", "number", "#", "code", "ref", "reference"}
NO_ID_WORDS = {"phone", "tel", "telephone", "mobile", "fax", "zip", "post", "postal", "email"}


def key_advice(sources: Sequence[Source], keys: tuple[str | None, str | None]) -> Iterator[str]:
    for place, source in enumerate(sources):
        sheet = source.sheet
        if not sheet or sheet.has_own_key or keys[min(place, 1)] is not None:
            continue
        if not (column := _likely_key(sheet)):
            continue
        flag = "--right-key" if place else "--left-key"
        step = f"give {flag} {shlex.quote(column)}"
        if place and not all(s.sheet and column in s.sheet.columns for s in sources[1:]):
            step = "rename it to id"  # the flag is for all the files after the first
        yield (
            f"{source.name}: {column} looks like its ids; {step} to use them, and entity ids then "
            "stay the same when rows are added"
        )


def _likely_key(sheet: Sheet) -> str | None:
    for place, (column, heading) in enumerate(zip(sheet.columns, sheet.written, strict=False)):
        words = [word.lower() for word in WORD.findall(heading_text(heading))]
        marks = ID_WORDS if place else ID_WORDS | VAGUER_WORDS
        is_run_together = not place and re.search(r"\w{3}(id|key)$", column)
        if words and not NO_ID_WORDS & set(words) and (marks & set(words) or is_run_together):
            cells = sheet.cells(column)
            if cells and len(set(cells) - {""}) == len(cells):
                return column
    return None
