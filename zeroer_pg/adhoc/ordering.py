"""An ordering of golden records, as the user writes it for the headings of sheets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from zeroer_pg.adhoc.sortable import sortable
from zeroer_pg.adhoc.source import Source, quoted
from zeroer_pg.sheets.header import fold_name, unused_name
from zeroer_pg.user_error import ZeroerError

TOKEN = re.compile(r"""'[^']*'|"(?:[^"]|"")*"|.""", re.DOTALL)
TERM = re.compile(r"\s*(.*?)((?:\s+(?:asc|desc))?(?:\s+nulls\s+(?:first|last))?)\s*", re.I | re.S)
WORDS = re.compile(r"[^\W\d][\w ]*")
NOT_A_SINGLE_NAME = re.compile(r"\b(is|case|not|and|or|like|in|between|collate|using)\b")


@dataclass(frozen=True)
class Ordering:
    sql: str
    plain_columns: frozenset[str] = frozenset()  # those that are a term by themselves
    source_column: str | None = None  # to add to each sheet, with the sheet's name

    @classmethod
    def parse(cls, order_by: str, sources: Sequence[Source]) -> Self:
        """Raises now for what can be seen before the run."""
        sheets = [source.sheet for source in sources if source.sheet]
        if not sheets:
            return cls(order_by)
        only_sheets = len(sheets) == len(sources)
        known = list(dict.fromkeys(name for sheet in sheets for name in sheet.columns))
        added = unused_name("source", known) if only_sheets and len(sources) > 1 else None
        known += [added] if added else []
        terms, plain = [], set()
        for term in _terms(order_by, known):
            expression, direction = TERM.fullmatch(term).groups()  # type: ignore[union-attr]
            name = fold_name(_unquoted(expression))
            if name in known:
                plain.add(name)
                term = quoted(name) + direction
            elif only_sheets and _is_unknown_column(name, known):
                raise ZeroerError(
                    f'there is no column "{name}" to order by',
                    f"The columns are {', '.join(known)}.",
                )
            terms.append(term)
        for source in sources:
            for name in plain.intersection(source.sheet.columns if source.sheet else ()):
                sortable(source, name)
        _check_source_names(order_by, sources, added)
        return cls(", ".join(terms), frozenset(plain), added)


def _terms(order_by: str, known: Sequence[str]) -> list[str]:
    """Split at the commas outside brackets, with quoted headings under their loaded names."""
    terms, depth = [""], 0
    for token in TOKEN.findall(order_by):
        depth += (token in "([") - (token in ")]")
        if token == "," and depth == 0:
            terms.append("")
        elif token.startswith('"') and (name := fold_name(_unquoted(token))) in known:
            terms[-1] += quoted(name)
        else:
            terms[-1] += token
    return terms


def _is_unknown_column(name: str, known: Sequence[str]) -> bool:
    is_name = WORDS.fullmatch(name) and not NOT_A_SINGLE_NAME.search(name)
    return bool(is_name) and name.removeprefix("right_") not in known


def _check_source_names(order_by: str, sources: Sequence[Source], added: str | None) -> None:
    """A misspelt name would be true of no row, and so order nothing."""
    column = sources[0].part_column or added
    names = [source.name for source in sources[0].parts or sources]
    for name in re.findall(rf"(?i)\b{column}\s*=\s*'([^']*)'(?!')", order_by) if column else ():
        if name not in names:
            raise ZeroerError(
                f"there is no source '{name}'", f"The sources are {', '.join(names)}."
            )


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', text) else text
