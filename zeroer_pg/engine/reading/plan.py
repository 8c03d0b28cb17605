"""Which columns are compared with which, and which are left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from zeroer_pg.engine.problem import EngineError, Problem, Table
from zeroer_pg.engine.reading.bookkeeping import why_bookkeeping, why_uninformative
from zeroer_pg.engine.reading.column_names import one_narrows_the_other, simplified
from zeroer_pg.engine.reading.columns import Kind, Reading, Values, reading_as
from zeroer_pg.engine.reading.coordinates import join_coordinates
from zeroer_pg.engine.reading.pairing import Profile, pair_by_content, profile, share_found
from zeroer_pg.engine.reading.relevance import unrelated_attributes
from zeroer_pg.engine.reading.roles import check_roles
from zeroer_pg.engine.reading.source import Source, columns_of
from zeroer_pg.engine.resolution import Attribute, LeftOut
from zeroer_pg.engine.runtime import Runtime

SOURCES = ("left", "right")
RECORD, RIVALS = "whole record", "rivals"
UNRELATED = "agrees only by chance where other columns agree"
UNPAIRED = "nothing like it in the other table"
FEW_ROWS = 100
LEAST_FOUND = 1 / 3  # of the words of an unpaired column
STRICTEST_FIRST: Sequence[Kind] = ("date", "point", "flag", "number", "digits")


@dataclass(frozen=True)
class Plan:
    attributes: Sequence[Attribute]  # the last is the whole record
    readings: Sequence[dict[str, Reading]]  # for each table
    left_out: Sequence[LeftOut]


def make_plan(
    problem: Problem, runtime: Runtime, roles: Mapping[str, str | None] | None = None
) -> tuple[Plan, list[dict[str, Values]]]:
    """The plan, and each table's columns as read."""
    tables = [problem.left] if problem.right is None else [problem.left, problem.right]
    roles = roles or {}
    check_roles(roles, tables)
    requested = problem.column_groups()
    sources = []
    for side, table in enumerate(tables):
        if requested is not None:
            ends = [side] if len(tables) == 2 else [0, 1]
            table = _select(table, [c for pair in requested for end in ends for c in pair[end]])
        sources.append(Source.of(SOURCES[side], table, runtime))

    left_out: list[LeftOut] = []
    usable = [_usable_columns(source, sources, requested is None, left_out) for source in sources]
    if requested is not None:
        groups = [
            (tuple(c for c in a if c in usable[0]), tuple(c for c in b if c in usable[-1]))
            for a, b in requested
        ]
        attributes = [_attribute(a, b, "request") for a, b in groups if a and b]
    elif len(sources) == 1:
        attributes = [_attribute((name,), (name,), "name") for name in usable[0]]
    else:
        attributes = _pair(sources, usable)
    attributes = join_coordinates([_settle_kind(a, sources) for a in attributes], sources[0])
    attributes = [
        replace(a, role=next((roles[c] for _, c in columns_of(a, sources) if c in roles), None))
        for a in attributes
    ]

    unpaired = [_not_in(attributes, side, names) for side, names in enumerate(usable)]
    loose: list[list[str]] = [[], []]
    if requested is None:
        unrelated = unrelated_attributes(attributes, sources, runtime)
        kept = set(attributes) - set(unrelated)
        attributes = [a for a in attributes if a in kept]
        columns = [(source.name, c) for a in unrelated for source, c in columns_of(a, sources)]
        left_out += [LeftOut(*column, UNRELATED) for column in dict.fromkeys(columns)]
        if any(unpaired):
            loose = _for_the_whole_record(attributes, sources, unpaired)
    for source, names, joined in zip(sources, unpaired, loose, strict=False):
        reason = UNPAIRED if requested is None else "its counterpart is left out"
        left_out += [LeftOut(source.name, name, reason) for name in names if name not in joined]

    worded = [a for a in attributes if a.kind != "coordinates"]
    record = Attribute(
        RECORD,
        tuple(dict.fromkeys([*(c for a in worded for c in a.left_columns), *loose[0]])),
        tuple(dict.fromkeys([*(c for a in worded for c in a.right_columns), *loose[1]])),
        "record",
    )
    for source in sources:
        compared = [
            c for a in (*attributes, record) for s, c in columns_of(a, sources) if s is source
        ]
        source.empty_rows_of_defaults(list(dict.fromkeys(compared)))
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


def _usable_columns(
    source: Source, sources: Sequence[Source], inferring: bool, left_out: list[LeftOut]
) -> list[str]:
    reasons = {c: inferring and why_bookkeeping(source, c, sources) for c in source.values}
    descriptive = [column for column, reason in reasons.items() if not reason]
    source.remove_fillers(descriptive)
    reasons |= why_uninformative(source, descriptive)
    left_out += [LeftOut(source.name, c, reason) for c, reason in reasons.items() if reason]
    return [column for column, reason in reasons.items() if not reason]


def _attribute(left: tuple[str, ...], right: tuple[str, ...], reason: str) -> Attribute:
    return Attribute(" + ".join(left), left, right, "text", reason)


def _not_in(attributes: Sequence[Attribute], side: int, names: Sequence[str]) -> list[str]:
    used = {c for a in attributes for c in (a.left_columns, a.right_columns)[side]}
    return [name for name in names if name not in used]


def _profiles(source: Source, names: Sequence[str]) -> dict[str, Profile]:
    """Any two flags hold the same words, so their content says nothing."""
    return {
        name: profile(source.values[name], source.readings[name].kind, len(source.values))
        for name in names
        if not reading_as("flag", source.raw[name])
    }


def _pair(sources: Sequence[Source], usable: Sequence[list[str]]) -> list[Attribute]:
    left, right = list(usable[0]), list(usable[1])
    attributes = []
    for spelling in (str, simplified):
        spelled = {name: spelling(name) for name in left + right}
        for name in list(left):
            twins = [other for other in right if spelled[other] == spelled[name]]
            if twins:
                attributes.append(_attribute((name,), (twins[0],), "name"))
                left.remove(name)
                right.remove(twins[0])
    if not left or not right:
        return attributes
    groups = pair_by_content(_profiles(sources[0], left), _profiles(sources[1], right))
    if not attributes and not groups and len(left) == len(right) == 1:
        groups = [((left[0],), (right[0],))]
    attributes += [_attribute(*group, "content") for group in groups]
    # A few rows are too few to pair by content, but `name` is still likely to be `full name`.
    left, right = (
        [name for name in names if all(name not in group[side] for group in groups)]
        for side, names in enumerate((left, right))
    )
    alike = [(a, b) for a in left for b in right if one_narrows_the_other(a, b)]
    return attributes + [
        _attribute((a,), (b,), "name")
        for a, b in alike
        if sum(a == other_a or b == other_b for other_a, other_b in alike) == 1
        and max(len(sources[0].values[a].codes), len(sources[1].values[b].codes)) < FEW_ROWS
    ]


def _for_the_whole_record(
    attributes: Sequence[Attribute], sources: Sequence[Source], unpaired: list[list[str]]
) -> list[list[str]]:
    """Each table's unpaired columns whose words the other table has somewhere."""
    if not attributes:
        return unpaired
    loose = []
    for side, source in enumerate(sources):
        other = sources[1 - side]
        paired = [c for a in attributes for s, c in columns_of(a, sources) if s is other]
        profiles = _profiles(other, paired if unpaired[side] else [])
        vocabulary = {word for counted in profiles.values() for word in counted.words}
        for column in unpaired[side]:
            # Inside a longer text a phone number keeps its spaces.
            if source.readings[column].kind == "digits":
                source.reread(column, Reading("text"))
        profiles = _profiles(source, unpaired[side])
        loose.append([c for c in profiles if share_found(profiles[c], vocabulary) > LEAST_FOUND])
    return loose


def _settle_kind(attribute: Attribute, sources: Sequence[Source]) -> Attribute:
    """Reads both sides alike: as the strictest of their kinds that suits most values of each."""
    columns = columns_of(attribute, sources)
    kinds = {source.readings[column].kind for source, column in columns}
    if len(kinds) > 1 or len(columns) > 2:
        readings = [Reading("text")] * len(columns)
        for kind in [kind for kind in STRICTEST_FIRST if kind in kinds and len(columns) == 2]:
            found = [reading_as(kind, source.raw[column], 0.6) for source, column in columns]
            if all(found):
                readings = list(filter(None, found))
                break
        for (source, column), reading in zip(columns, readings, strict=True):
            source.reread(column, reading)
    shown = {"digits": "text", "flag": "text", "point": "coordinates"}
    settled = sources[0].readings[attribute.left_columns[0]].kind
    return replace(attribute, kind=shown.get(settled, settled))


def _with_unique_names(attributes: Sequence[Attribute]) -> list[Attribute]:
    taken, renamed = {RECORD, RIVALS}, []
    for attribute in attributes:
        name = attribute.name
        while name in taken:
            name += "'"
        taken.add(name)
        renamed.append(replace(attribute, name=name))
    return renamed
