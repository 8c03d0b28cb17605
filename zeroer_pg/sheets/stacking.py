"""Puts three or more sheets into one, with the columns that hold the same thing in line."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import pandas as pd

from zeroer_pg.sheets.dates import in_one_form
from zeroer_pg.sheets.header import unique_names, unused_name
from zeroer_pg.sheets.sheet import Sheet

SAMPLED_ROWS = 20_000

Names = tuple[str, ...]
Pair = tuple[Names, Names]


class _Stack:
    """The sheets so far. Each column has its cells, and its values as they were written."""

    def __init__(self) -> None:
        self.size = 0
        self.cells: dict[str, list[str]] = {}
        self.written: dict[str, list[object]] = {}
        self.headings: dict[str, object] = {}
        self.parts: dict[str, Names] = {}  # of a column that some sheets have in several pieces

    def add_column(self, name: str, heading: object, cells: list[str] | None = None) -> str:
        name = unique_names([*self.cells, name])[-1]
        self.headings[name] = heading
        self.cells[name] = cells or [""] * self.size
        self.written[name] = [cell or None for cell in self.cells[name]]
        return name

    def append(self, sheet: Sheet, pairs: Sequence[Pair]) -> None:
        places = {own[0]: stacked[0] for stacked, own in pairs if len(stacked) == len(own) == 1}
        wholes = {own[0]: stacked for stacked, own in pairs if len(stacked) > 1}
        for position, heading in enumerate(sheet.written.columns):
            name = sheet.columns[position]
            if name in sheet.key:
                continue
            parts = [self.cells[part][: self.size] for part in wholes.get(name, ())]
            target = places.get(name) or self.add_column(name, heading, _joined(parts))
            places[name] = target
            self.cells[target] += sheet.cells(name)
            self.written[target] += sheet.written.iloc[:, position].tolist()
        self.parts |= {places[name]: parts for name, parts in wholes.items()}
        self.parts |= {
            stacked[0]: tuple(places[name] for name in own)
            for stacked, own in pairs
            if len(own) > 1
        }
        for name, cells in self.cells.items():
            if len(cells) == self.size:
                parts = [self.cells[part][self.size :] for part in self.parts.get(name, ())]
                added = _joined([part for part in parts if part]) or [""] * len(sheet.rows)
                cells += added
                self.written[name] += [cell or None for cell in added]
        self.size += len(sheet.rows)


def stack(sheets: Mapping[str, Sheet], requested: Sequence[Pair] = ()) -> Sheet:
    """The key is the sheet's label together with its own key, and so is no evidence."""
    stacked = _Stack()
    notes: list[str] = []
    for label, sheet in sheets.items():
        pairs = _pair(stacked, sheet, requested)
        if unlike := [f"{' + '.join(b)} with {' + '.join(a)}" for a, b in pairs if a != b]:
            notes.append(f"{label}: paired {', '.join(unlike)}")
        stacked.append(sheet, pairs)

    own_keys = {sheet.key[0] for sheet in sheets.values()} - {"row_number"}
    id_name = unused_name(own_keys.pop() if len(own_keys) == 1 else "id", stacked.cells)
    key = (unused_name("source", [*stacked.cells, id_name]), id_name)
    first = next(iter(sheets.values()))
    headings = dict(zip(first.columns, first.written.columns, strict=False))
    id_heading = headings[id_name] if (id_name,) == first.key else id_name
    labels = [label for label, sheet in sheets.items() for _ in sheet.rows]
    ids = [cell for sheet in sheets.values() for cell in sheet.key_texts()]
    written_ids = [value for sheet in sheets.values() for value in _written_ids(sheet)]
    written = pd.DataFrame(
        dict(enumerate([labels, written_ids, *stacked.written.values()])), dtype=object
    ).set_axis([key[0], id_heading, *stacked.headings.values()], axis="columns")
    rows = list(map(list, zip(labels, ids, *stacked.cells.values(), strict=True)))
    columns, index = [*key, *stacked.cells], pd.Index(ids, dtype=object)
    return Sheet(columns, rows, key, written, index, notes, _dates(sheets, stacked, notes))


def _dates(sheets: Mapping[str, Sheet], stacked: _Stack, notes: list[str]) -> dict[str, list[str]]:
    ends = accumulate((len(sheet.rows) for sheet in sheets.values()), initial=0)
    spans = {label: slice(*span) for label, span in zip(sheets, pairwise(ends), strict=True)}
    found = {
        name: in_one_form(name, {label: cells[span] for label, span in spans.items()}, notes)
        for name, cells in stacked.cells.items()
    }
    return {name: cells for name, cells in found.items() if cells}


def _written_ids(sheet: Sheet) -> list[object]:
    position = sheet.columns.index(sheet.key[0])
    is_written = len(sheet.key) == 1 and position < sheet.written.shape[1]
    return (sheet.written.iloc[:, position] if is_written else sheet.ids).tolist()


def _joined(parts: list[list[str]]) -> list[str]:
    return [" ".join(filter(None, cells)) for cells in zip(*parts, strict=True)]


def _pair(stacked: _Stack, sheet: Sheet, requested: Sequence[Pair]) -> list[Pair]:
    """As the user asked, then by name, and then as the engine would pair two tables."""
    known, own = list(stacked.cells), [name for name in sheet.columns if name not in sheet.key]
    asked = [(a, b) for a, b in requested if a != b and set(a) <= set(known) and set(b) <= set(own)]
    by_letters = {_letters(name): name for name in known}
    namesakes: list[Pair] = [((name,), (name,)) for name in own if name in known]
    namesakes += [((by_letters[_letters(n)],), (n,)) for n in own if _letters(n) in by_letters]
    pairs = _compatible([*asked, *namesakes])

    known = [name for name in known if all(name not in pair[0] for pair in pairs)]
    own = [name for name in own if all(name not in pair[1] for pair in pairs)]
    if known and own and stacked.size and sheet.rows:
        pairs += _pair_by_content(
            {name: stacked.cells[name] for name in known}, {name: sheet.cells(name) for name in own}
        )
    return _compatible(pairs)


def _compatible(candidates: Sequence[Pair]) -> list[Pair]:
    """One column against one, each used once, or several against one."""
    singles: dict[str, str] = {}
    groups = []
    for left, right in candidates:
        if len(left) == len(right):  # one each, or such as a latitude and a longitude
            for one, other in zip(left, right, strict=True):
                if one not in singles and other not in singles.values():
                    singles[one] = other
        elif 1 in (len(left), len(right)):
            groups.append((left, right))
    return [*(((one,), (other,)) for one, other in singles.items()), *dict.fromkeys(groups)]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)) or name


def _pair_by_content(*tables: dict[str, list[str]]) -> list[Pair]:
    from zeroer_pg.engine.problem import Pairs, Problem, Settings, Table
    from zeroer_pg.engine.resolve import preview  # slow to import
    from zeroer_pg.engine.runtime import Runtime
    from zeroer_pg.kernels import load_kernels

    load_kernels()
    left, right = (
        Table.of({name: cells[:: len(cells) // SAMPLED_ROWS + 1] for name, cells in table.items()})
        for table in tables
    )
    seen = preview(Problem(left, right, candidates=Pairs.none()), Settings(), Runtime())
    return [
        (attribute.left_columns, attribute.right_columns)
        for attribute in seen.attributes
        if attribute.kind not in ("record", "rivals")
    ]
