"""Which columns are compared with which, and which are left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine import parsing
from zeroer_pg.engine.columns import (
    RawColumn,
    Reading,
    Values,
    find_fillers,
    infer_reading,
    mostly,
    read,
)
from zeroer_pg.engine.pairing import Profile, pair_by_content, profile, share_found
from zeroer_pg.engine.problem import Column, EngineError, Problem, Table
from zeroer_pg.engine.resolution import Attribute, LeftOut
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.strings import factorise

SOURCES = ("left", "right")
RECORD, RIVALS = "whole record", "rivals"
UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
BOOKKEEPING = re.compile(r"(creat|updat|modifi|insert|load|import|ingest|sync|chang)ed", re.I)
FEWEST_ROWS_TO_JUDGE = 20


@dataclass(frozen=True)
class Plan:
    attributes: Sequence[Attribute]  # the last is the whole record
    readings: Sequence[dict[str, Reading]]  # for each table
    left_out: Sequence[LeftOut]


@dataclass
class Source:
    """A table's columns while the plan is made."""

    name: str
    raw: dict[str, RawColumn]
    readings: dict[str, Reading]
    values: dict[str, Values]

    def reread(self, column: str, reading: Reading) -> None:
        if reading != self.readings[column]:
            self.readings[column] = reading
            self.values[column] = read(self.raw[column], reading)


def make_plan(problem: Problem, runtime: Runtime) -> tuple[Plan, list[dict[str, Values]]]:
    """The plan, and each table's columns as read."""
    tables = [problem.left] if problem.right is None else [problem.left, problem.right]
    requested = problem.column_pairs
    sources = []
    for side, table in enumerate(tables):
        if requested is not None:
            ends = [side] if len(tables) == 2 else [0, 1]
            table = _select(table, [pair[end] for pair in requested for end in ends])
        sources.append(_read_source(SOURCES[side], table, runtime))

    left_out: list[LeftOut] = []
    usable = [_usable_columns(source, sources, requested is None, left_out) for source in sources]
    if requested is not None:
        pairs = [(a, b) for a, b in requested if a in usable[0] and b in usable[-1]]
        attributes = [_attribute((a,), (b,), "request") for a, b in pairs]
        unpaired: list[list[str]] = [[], []]
    elif len(sources) == 1:
        attributes = [_attribute((name,), (name,), "name") for name in usable[0]]
        unpaired = [[], []]
    else:
        attributes, unpaired = _pair(sources, usable, left_out)

    attributes = _join_coordinates([_settle_kind(a, sources) for a in attributes], sources)
    worded = [a for a in attributes if a.kind != "coordinates"]
    record = Attribute(
        RECORD,
        tuple(dict.fromkeys([*(c for a in worded for c in a.left_columns), *unpaired[0]])),
        tuple(dict.fromkeys([*(c for a in worded for c in a.right_columns), *unpaired[1]])),
        "record",
    )
    plan = Plan([*_with_unique_names(attributes), record], [s.readings for s in sources], left_out)
    return plan, [source.values for source in sources]


def _select(table: Table, names: Sequence[str]) -> Table:
    known = [column.name for column in table.columns]
    for name in names:
        if name not in known:
            raise EngineError(
                f'column "{name}" does not exist', f"The columns are: {', '.join(known)}.", "42703"
            )
    return Table([table.column(name) for name in dict.fromkeys(names)], table.size)


def _read_column(_: None, column: Column) -> tuple[RawColumn, Reading, Values]:
    raw = RawColumn.of(column)
    reading = infer_reading(raw)
    return raw, reading, read(raw, reading)


def _read_source(name: str, table: Table, runtime: Runtime) -> Source:
    source = Source(name, {}, {}, {})
    for raw, reading, values in runtime.map_locally(_read_column, None, table.columns):
        source.raw[raw.name], source.readings[raw.name] = raw, reading
        source.values[raw.name] = values
    # Copies of a row count once: a row repeated often does not make its values fillers.
    hashes = np.zeros(table.size, np.uint64)
    for values in source.values.values():
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + (values.codes + 1).astype(np.uint64)
    _, distinct_rows = factorise(hashes)
    for column, values in source.values.items():
        if fillers := find_fillers(values, distinct_rows):
            source.readings[column] = replace(source.readings[column], fillers=fillers)
            source.values[column] = values.without(fillers)
    return source


def _usable_columns(
    source: Source, sources: Sequence[Source], inferring: bool, left_out: list[LeftOut]
) -> list[str]:
    reasons = {
        column: "no values"
        if not values.counts().any()
        else inferring and _bookkeeping(source, column, sources)
        for column, values in source.values.items()
    }
    constant = [
        column
        for column, values in source.values.items()
        if np.count_nonzero(counts := values.counts()) == 1 and counts.sum() >= FEWEST_ROWS_TO_JUDGE
    ]
    # Where every column is constant the rows are copies of each other, which is worth saying.
    if any(not reason and column not in constant for column, reason in reasons.items()):
        reasons |= dict.fromkeys(constant, "one value in every row")
    left_out += [LeftOut(source.name, c, reason) for c, reason in reasons.items() if reason]
    return [column for column, reason in reasons.items() if not reason]


def _bookkeeping(source: Source, column: str, sources: Sequence[Source]) -> str | None:
    """Why a column describes the row rather than the entity, if it does."""
    raw, values = source.raw[column], source.values[column]
    counts, sample = values.counts(), raw.sample()
    rows = int(counts.sum())
    if source.readings[column].kind == "date":
        timed = mostly(sample, parsing.has_time_of_day)
        unrepeated = len(raw.spellings) > 0.95 * rows and not _shared(raw, sources)
        if BOOKKEEPING.search(column) or (timed and unrepeated):
            return "a row timestamp"
    if counts.max() > 1 or len(source.values) == 1:
        return None
    if _simplified(column) in ("id", "rowid", "rownumber", "pk"):
        return "a surrogate id"
    if mostly(sample, lambda text: UUID.fullmatch(text.strip())) and not _shared(raw, sources):
        return "a surrogate id"
    # A counter, perhaps behind a prefix: its numbers leave few gaps.
    counters = [re.fullmatch(r"(\D*)(\d{1,15})", text.strip()) for text in sample]
    if rows >= FEWEST_ROWS_TO_JUDGE and all(counters):
        numbers = [int(found[2]) for found in counters if found]
        prefixes = {found[1] for found in counters if found}
        if len(prefixes) == 1 and max(numbers) - min(numbers) < 2 * rows:
            return "a surrogate id"
    return None


def _shared(column: RawColumn, sources: Sequence[Source]) -> bool:
    """Whether a column of the other table holds some of the same values."""
    hashes = column.spellings.hashes()
    return any(
        np.isin(hashes, other.spellings.hashes()).sum() > 1 + 0.01 * len(hashes)
        for source in sources
        if source.raw.get(column.name) is not column
        for other in source.raw.values()
    )


def _simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()) or name


def _attribute(left: tuple[str, ...], right: tuple[str, ...], reason: str) -> Attribute:
    return Attribute(" + ".join(left), left, right, "text", reason)


def _pair(
    sources: Sequence[Source], usable: Sequence[list[str]], left_out: list[LeftOut]
) -> tuple[list[Attribute], list[list[str]]]:
    """Attributes, and each table's unpaired columns that still belong in the whole record."""
    left, right = list(usable[0]), list(usable[1])
    attributes = []
    for spelling in (str, _simplified):
        for name in list(left):
            if twin := next((other for other in right if spelling(other) == spelling(name)), None):
                attributes.append(_attribute((name,), (twin,), "name"))
                left.remove(name)
                right.remove(twin)
    if not left and not right:
        return attributes, [[], []]

    profiles: list[dict[str, Profile]] = [
        {name: profile(source.values[name], source.readings[name].kind) for name in names}
        for source, names in zip(sources, usable, strict=True)
    ]
    groups = pair_by_content({c: profiles[0][c] for c in left}, {c: profiles[1][c] for c in right})
    if not attributes and not groups and len(left) == len(right) == 1:
        groups = [((left[0],), (right[0],))]
    attributes += [_attribute(*group, "content") for group in groups]
    unpaired: list[list[str]] = [[], []]
    for side, names in enumerate((left, right)):
        for name in names:
            if any(name in group[side] for group in groups):
                continue
            if (
                not attributes
                or share_found(profiles[side][name], profiles[1 - side].values()) > 0.5
            ):
                unpaired[side].append(name)
            else:
                left_out.append(LeftOut(SOURCES[side], name, "nothing like it in the other table"))
    return attributes, unpaired


def _settle_kind(attribute: Attribute, sources: Sequence[Source]) -> Attribute:
    """Reads both sides of an attribute alike."""
    columns = [(sources[0], c) for c in attribute.left_columns]
    columns += [(sources[-1], c) for c in attribute.right_columns]
    kinds = {source.readings[column].kind for source, column in columns}
    if len(kinds) > 1 or len(columns) > 2:
        # Whichever reading loses the fewest values. "2134" is a number, but "02134" is digits.
        kind = "number" if kinds == {"number", "digits"} else "text"
        kind = "date" if kinds == {"date", "digits"} and len(columns) == 2 else kind
        for source, column in columns:
            source.reread(column, replace(source.readings[column], kind=kind))  # type: ignore[arg-type]
    shown = {"digits": "text", "point": "coordinates"}
    settled = sources[0].readings[attribute.left_columns[0]].kind
    return replace(attribute, kind=shown.get(settled, settled))


def _join_coordinates(attributes: list[Attribute], sources: Sequence[Source]) -> list[Attribute]:
    """Makes one attribute of two neighbouring ones that hold degrees."""

    def extent(attribute: Attribute) -> float:
        if attribute.kind != "number":
            return np.inf
        numbers = sources[0].values[attribute.left_columns[0]].numbers[:, 0]
        precise = np.abs(numbers * 100 - np.rint(numbers * 100)) > 1e-6
        return float(np.quantile(np.abs(numbers), 0.99)) if precise.mean() > 0.7 else np.inf

    degrees = [a for a in attributes if extent(a) <= 180]
    named = [a for a in degrees if re.search("lat|lon|lng", a.name.lower())]
    if len(named) >= 2:
        degrees = named
    for first, second in zip(degrees[::2], degrees[1::2], strict=False):
        if extent(first) > 90 or "lat" in second.name.lower():
            first, second = second, first
        if extent(first) <= 90:
            left, right = (
                first.left_columns + second.left_columns,
                first.right_columns + second.right_columns,
            )
            joined = replace(_attribute(left, right, first.reason), kind="coordinates")
            attributes = [joined if a is first else a for a in attributes if a is not second]
    return attributes


def _with_unique_names(attributes: Sequence[Attribute]) -> list[Attribute]:
    taken, renamed = {RECORD, RIVALS}, []
    for attribute in attributes:
        name = attribute.name
        while name in taken:
            name += "'"
        taken.add(name)
        renamed.append(replace(attribute, name=name))
    return renamed
