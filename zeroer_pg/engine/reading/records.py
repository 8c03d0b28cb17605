"""The distinct, non-empty records of the tables, ready to be compared.

Records are numbered by the hash of their content, the left table's first, so nothing downstream can
depend on the order of the rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes, factorise, mix_in, occurrences, recoded
from zeroer_pg.engine.arrays.strings import Growing, Strings
from zeroer_pg.engine.arrays.tokenising import VALUE_BREAK, WORDS
from zeroer_pg.engine.arrays.tokens import (
    Corpus,
    TokenSets,
    Vocabulary,
    apply_tokens,
    learn_all,
)
from zeroer_pg.engine.problem import Floats, Ints
from zeroer_pg.engine.reading.behaviour import USUAL, Behaviour
from zeroer_pg.engine.reading.members import Members, set_of_values
from zeroer_pg.engine.reading.memory import release_free_memory
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.reading.roles.catalogue import EVENT_ROLES
from zeroer_pg.engine.reading.values.columns import Values
from zeroer_pg.engine.reading.values.split_dates import as_time, joined_date
from zeroer_pg.engine.resolution import Attribute
from zeroer_pg.engine.runtime import Runtime, spans

WORDS_PER_COLUMN = 25  # in the whole record, so that a long description does not drown the rest
TOKEN_SIZES = {"text": (3, WORDS), "record": (4, WORDS)}  # by the kind of attribute
QUANTILES = 4096
RECORDS_PER_BATCH = 16_384
EARTH_RADIUS_KM = 6371.0
CELL_SIZES_KM = (0.3, 1.7, 10.0, 60.0)
CELL_HASH_FACTORS = np.array([0x2545F4914F6CDD1D, 0x1B873593CC9E2D51, 0x5851F42D4C957F2D])
PRIVATE_LETTERS = 0xE000  # Unicode's private use area, which normalised text never holds


@dataclass(frozen=True)
class Statistics:
    """How common an attribute's values are. Stored with the model."""

    vocabularies: Sequence[Vocabulary]
    quantiles: Floats  # of numbers and dates; for places, the median distance between two


NO_STATISTICS = Statistics([], np.empty(0))
Sides = Sequence[Sequence[Values]]  # an attribute's columns in each table


@dataclass(frozen=True)
class Field:
    """One attribute of every record."""

    attribute: Attribute
    codes: Ints  # for each record, an index into the arrays below; -1 where missing
    strings: Strings
    # (values, 2): a number's or date's ranks; (values, 3): a place, in kilometres; (values, 1): an
    # event's amount or time itself
    positions: Floats
    token_sets: Sequence[TokenSets]  # of text: n-grams and words
    statistics: Statistics
    behaviour: Behaviour = USUAL
    members: Members | None = None  # where records have several values; `codes` has the first

    def corpus(self) -> Corpus:
        uses = occurrences((self.members or self).codes, len(self.strings))
        return Corpus(self.strings, uses, TOKEN_SIZES.get(self.attribute.kind, ()))

    @cached_property
    def hashes(self) -> Hashes:
        """Of each value; the code -1 gives 0."""
        return np.append(self.strings.hashes(), np.uint64(0))


@dataclass(frozen=True)
class Records:
    fields: Sequence[Field]  # the last is the whole record
    of_rows: Sequence[Ints]  # for each table, each row's record; -1 for an empty row
    left_count: int
    count: int
    sources: Ints  # each record's; in a link 0 or 1, and 0 in a table of one source
    source_count: int  # a record of no known source has this number

    @property
    def linking(self) -> bool:
        return len(self.of_rows) == 2

    @property
    def is_stacked(self) -> bool:
        """Whether one table holds the records of several sources."""
        return not self.linking and bool(np.any(self.sources != self.sources[:1]))

    @property
    def count_in_all(self) -> int:
        """Of the records of the whole run, if these are only some."""
        return self.fields[-1].statistics.vocabularies[0].documents

    def in_all(self, amount: int) -> int:
        """About how much the whole run has of what these records have so much of."""
        return amount * self.count_in_all // max(self.count, 1)

    def counts(self) -> list[int]:
        """Of each table's records."""
        return [self.left_count, self.count - self.left_count][: len(self.of_rows)]

    def copies(self) -> Ints:
        """How many rows each record has."""
        return occurrences(np.concatenate(self.of_rows), self.count)


def prepare(
    plan: Plan,
    tables: Sequence[Mapping[str, Values]],
    sizes: Sequence[int],
    runtime: Runtime,
    statistics: Sequence[Statistics] | None = None,
    singled_out: Sequence[Ints] = (),
    sources: tuple[Ints, int] | None = None,
) -> Records:
    """Statistics are taken from these records unless they are given.

    The rows in `singled_out`, for each table, are records of their own even if empty or repeated.
    """
    of_rows, fields, counts = _without_tokens(plan, tables, sizes, runtime, singled_out, sources)
    of_records = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    if sources:
        of_records[of_rows[0][of_rows[0] >= 0]] = sources[0][of_rows[0] >= 0]
    source_count = sources[1] if sources else 2 * (len(counts) - 1)
    release_free_memory(sum(sizes))
    if statistics:
        work = list(zip(fields, statistics, strict=True))
        fields = list(runtime.map(_applying, None, work))
    else:
        fields = _learning(fields, runtime)
    release_free_memory(sum(sizes))
    return Records(fields, of_rows, counts[0], sum(counts), of_records, source_count)


def _without_tokens(
    plan: Plan,
    tables: Sequence[Mapping[str, Values]],
    sizes: Sequence[int],
    runtime: Runtime,
    singled_out: Sequence[Ints],
    sources: tuple[Ints, int] | None,
) -> tuple[list[Ints], list[Field], list[int]]:
    """Each row's record, the fields, and each table's number of records."""
    of_rows: list[Ints] = []
    distinct = []
    counts: list[int] = []
    for side, (table, size) in enumerate(zip(tables, sizes, strict=True)):
        names = plan.compared(side)
        hashes = np.zeros(size, np.uint64)
        for name in names:
            mix_in(hashes, table[name].codes, table[name].strings.hashes())
        if sources:
            hashes *= 2 * sources[0].astype(np.uint64) + np.uint64(1)
        if singled_out:
            hashes[singled_out[side]] += singled_out[side].astype(np.uint64) + np.uint64(1)
        codes, rows = factorise(hashes)
        of_rows.append(np.where(codes < 0, -1, codes + sum(counts)).astype(np.int32))
        columns = runtime.map(_at_rows, rows, [table[name] for name in names])
        distinct.append(dict(zip(names, columns, strict=True)))
        counts.append(len(rows))

    sides = [
        [_values(attribute, plan, side, table) for side, table in enumerate(distinct)]
        for attribute in plan.attributes
    ]
    work = [(a, columns, counts) for a, columns in zip(plan.attributes, sides, strict=True)]
    fields = [
        *runtime.map(_field_of_plan, plan, work[:-1]),
        _whole_record(*work[-1], runtime),
    ]
    fields = [replace(f, behaviour=plan.behaviours.get(f.attribute.name, USUAL)) for f in fields]
    return of_rows, fields, counts


def _at_rows(rows: Ints, values: Values) -> Values:
    return replace(values, codes=values.codes.take(rows))


def _columns(attribute: Attribute, side: int) -> tuple[str, ...]:
    return attribute.right_columns if side else attribute.left_columns


def _values(
    attribute: Attribute, plan: Plan, side: int, table: Mapping[str, Values]
) -> list[Values]:
    """Those of its columns, with a split date in place of its year, month and day.

    The whole record also has each place, as words.
    """
    columns = {name: table[name] for name in _columns(attribute, side)}
    for date in plan.attributes if attribute.kind == "record" else [attribute]:
        parts = _columns(date, side)
        if date.kind == "date" and len(parts) == (2 if date.role == "time" else 3):
            join = as_time if date.role == "time" else joined_date
            columns = {name: values for name, values in columns.items() if name not in parts[1:]}
            columns[parts[0]] = join([table[name] for name in parts])
    places = [a for a in plan.attributes if a.kind == "coordinates" and attribute.kind == "record"]
    return [*columns.values(), *(_cells([table[c] for c in _columns(a, side)]) for a in places)]


def _field_of_plan(plan: Plan, work: tuple[Attribute, Sides, Sequence[int]]) -> Field:
    """Without tokens and statistics."""
    attribute, sides, counts = work
    apart = plan.behaviours.get(attribute.name, USUAL).alternatives
    if not apart:
        return _field(attribute, sides, counts)
    lists = []
    for side, (columns, count) in enumerate(zip(sides, counts, strict=True)):
        named = list(zip(_columns(attribute, side), columns, strict=True))
        parts = [values for name, values in named if name not in apart]
        whole = [_joined(parts, count)] if len(parts) > 1 else parts
        held = [*whole, *(values for name, values in named if name in apart)]
        lists.append(_pool(held).join(_in_pool(held, slice(0, count)), VALUE_BREAK))
    members, strings = set_of_values(Strings.concatenate(lists))
    positions = np.empty((len(strings), 0))
    return Field(
        attribute, members.firsts(), strings, positions, [], NO_STATISTICS, members=members
    )


def _field(attribute: Attribute, sides: Sides, counts: Sequence[int]) -> Field:
    if attribute.kind == "coordinates" or any(len(columns) != 1 for columns in sides):
        parts = [_joined(*side) for side in zip(sides, counts, strict=True)]
    else:
        parts = [columns[0] for columns in sides]
    strings = Strings.concatenate([values.strings for values in parts])
    starts = np.cumsum([0, *(len(values.strings) for values in parts)])
    shifted = [_shifted(values.codes, starts[at]) for at, values in enumerate(parts)]
    used: Ints = np.concatenate(shifted, dtype=np.int32)
    hashes = strings.hashes() * (occurrences(used, len(strings)) > 0)
    positions = np.empty((len(strings), 0))
    if attribute.kind == "coordinates":
        positions = np.concatenate([_on_globe(columns) for columns in sides])
        hashes[np.isnan(positions[:, 0])] = 0
    elif attribute.kind in ("number", "date"):
        positions = np.concatenate([values.numbers[:, :1] for values in parts])
    # A single column's strings are mostly distinct, used and in order already.
    if not (hashes.all() and np.all(hashes[1:] > hashes[:-1])):
        codes, examples = factorise(hashes)
        used, strings, positions = recoded(used, codes), strings.take(examples), positions[examples]
    return Field(attribute, used, strings, positions, [], NO_STATISTICS)


def _whole_record(
    attribute: Attribute, sides: Sides, counts: Sequence[int], runtime: Runtime
) -> Field:
    room = sum(int(v.counts() @ (v.strings.lengths() + 1)) for columns in sides for v in columns)
    whole = Growing(np.uint16, room, sum(counts))
    for columns, count in zip(sides, counts, strict=True):
        shared = (_pool(columns), columns)
        for part in runtime.map(_records_text, shared, spans(count, RECORDS_PER_BATCH)):
            whole.extend(part.units, part.offsets)
    codes = np.arange(sum(counts), dtype=np.int32)
    positions = np.empty((len(codes), 0))
    return Field(attribute, codes, Strings(*whole.finished()), positions, [], NO_STATISTICS)


def _records_text(shared: tuple[Strings, Sequence[Values]], rows: slice) -> Strings:
    pool, columns = shared
    return pool.join(_in_pool(columns, rows), VALUE_BREAK, WORDS_PER_COLUMN)


def _applying(_: None, work: tuple[Field, Statistics]) -> Field:
    field, statistics = work
    sets = [apply_tokens(field.strings, vocabulary) for vocabulary in statistics.vocabularies]
    return _completed(field, sets, statistics)


def _learning(fields: Sequence[Field], runtime: Runtime) -> list[Field]:
    corpora = [field.corpus() for field in fields]
    # The whole record takes longest, so it starts first.
    tokenised = learn_all(corpora[::-1], runtime)[::-1]
    completed = []
    for field, corpus, learnt in zip(fields, corpora, tokenised, strict=True):
        quantiles: Floats = np.empty(0)
        if field.attribute.kind in ("number", "date"):
            numbers = field.positions[:, 0]
            known = np.sort(np.repeat(numbers, corpus.counts * ~np.isnan(numbers)))
            quantiles = known[:: len(known) // QUANTILES + 1].copy()
        elif field.attribute.kind == "coordinates" and len(field.positions) > 1:
            # The values are in the order of their hashes, so each has a stranger beside it.
            steps = np.diff(field.positions[:QUANTILES], axis=0)
            quantiles = np.median(np.linalg.norm(steps, axis=1), keepdims=True)
        statistics = Statistics([vocabulary for _, vocabulary in learnt], quantiles)
        completed.append(_completed(field, [sets for sets, _ in learnt], statistics))
    return completed


def _completed(field: Field, sets: Sequence[TokenSets], statistics: Statistics) -> Field:
    exact = field.attribute.role in EVENT_ROLES
    positions = field.positions if exact else _placed(field.positions, statistics)
    return replace(field, positions=positions, token_sets=sets, statistics=statistics)


def _placed(positions: Floats, statistics: Statistics) -> Floats:
    """Turns a number into how many of the quantiles are below it, and how many are not above."""
    if positions.shape[1] != 1:
        return positions
    ranks = np.hstack([statistics.quantiles.searchsorted(positions, s) for s in ("left", "right")])
    return np.where(np.isnan(positions), np.nan, ranks).astype(np.float32)


def _joined(columns: Sequence[Values], count: int) -> Values:
    """With a value for each record."""
    strings = _pool(columns).join(_in_pool(columns, slice(0, count)))
    return Values(np.arange(count), strings, np.empty((count, 0)))


def _pool(columns: Sequence[Values]) -> Strings:
    return Strings.concatenate([values.strings for values in columns])


def _in_pool(columns: Sequence[Values], rows: slice) -> Ints:
    indices = np.empty((rows.stop - rows.start, len(columns)), np.int64)
    start = 0
    for position, values in enumerate(columns):
        indices[:, position] = _shifted(values.codes[rows], start)
        start += len(values.strings)
    return indices


def _shifted(codes: Ints, start: int) -> Ints:
    return np.where(codes < 0, -1, codes + int(start)) if start else codes


def _on_globe(columns: Sequence[Values]) -> Floats:
    if len(columns) == 1:
        degrees = columns[0].row_numbers()
    else:
        degrees = np.stack([values.row_numbers()[:, 0] for values in columns], axis=1)
    degrees[(degrees == 0).all(axis=1)] = np.nan  # where geocoders put what they cannot find
    latitude, longitude = np.radians(degrees).T
    x, y = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    return EARTH_RADIUS_KM * np.stack([x, y, np.sin(latitude)], axis=1)


def _cells(columns: Sequence[Values]) -> Values:
    """A place as the names of the grid cells around it, so that places nearby share words."""
    positions = _on_globe(columns)
    known = ~np.isnan(positions[:, 0])
    names = np.full((int(known.sum()), len(CELL_SIZES_KM), 3), VALUE_BREAK, np.uint16)
    for level, size in enumerate(CELL_SIZES_KM):
        cell = np.floor(positions[known] / size + 0.37).astype(np.int64) @ CELL_HASH_FACTORS
        for letter, shift in enumerate((20, 32)):
            names[:, level, letter] = PRIVATE_LETTERS + (cell >> shift & 0xFFF)
    strings = Strings(names.ravel(), np.arange(len(names) + 1) * 3 * len(CELL_SIZES_KM))
    return Values(np.where(known, np.cumsum(known) - 1, -1), strings, np.empty((0, 2)))
