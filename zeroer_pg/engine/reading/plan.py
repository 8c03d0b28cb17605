"""Which columns are compared with which, and which are left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from zeroer_pg.engine.problem import EngineError, Problem, Table
from zeroer_pg.engine.reading.bookkeeping import why_bookkeeping, why_uninformative
from zeroer_pg.engine.reading.columns import Reading, Values
from zeroer_pg.engine.reading.coordinates import join_coordinates
from zeroer_pg.engine.reading.pairing import Pairing, attribute_of, unpaired
from zeroer_pg.engine.reading.relevance import unrelated_attributes
from zeroer_pg.engine.reading.roles import Roles, check_roles
from zeroer_pg.engine.reading.settling import join_birth_date, settle
from zeroer_pg.engine.reading.source import Source, columns_of
from zeroer_pg.engine.resolution import Attribute, LeftOut
from zeroer_pg.engine.runtime import Runtime

SOURCES = ("left", "right")
RECORD, RIVALS = "whole record", "rivals"
UNRELATED = "agrees only by chance where other columns agree"
UNPAIRED = "nothing like it in the other table"


@dataclass(frozen=True)
class Plan:
    attributes: Sequence[Attribute]  # the last is the whole record
    readings: Sequence[dict[str, Reading]]  # for each table
    left_out: Sequence[LeftOut]


def make_plan(
    problem: Problem, runtime: Runtime, roles: Roles | None = None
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
        sources.append(Source.of(SOURCES[side], table, roles, runtime))

    left_out: list[LeftOut] = []
    usable = [_usable_columns(source, sources, requested is None, left_out) for source in sources]
    pairing = Pairing(sources, usable)
    if requested is not None:
        groups = [
            (tuple(c for c in a if c in usable[0]), tuple(c for c in b if c in usable[-1]))
            for a, b in requested
        ]
        attributes = [attribute_of(a, b, "request") for a, b in groups if a and b]
    elif len(sources) == 1:
        attributes = [attribute_of((name,), (name,), "name") for name in usable[0]]
    else:
        attributes = pairing.attributes()
    attributes = [settle(a, sources, roles) for a in join_birth_date(attributes, sources)]
    attributes = join_coordinates(attributes, sources[0], roles)

    spare = [unpaired(attributes, side, names) for side, names in enumerate(usable)]
    loose: list[list[str]] = [[], []]
    if requested is None:
        unrelated = unrelated_attributes(attributes, sources, runtime)
        kept = set(attributes) - set(unrelated)
        attributes = [a for a in attributes if a in kept]
        columns = [(source.name, c) for a in unrelated for source, c in columns_of(a, sources)]
        left_out += [LeftOut(*column, UNRELATED) for column in dict.fromkeys(columns)]
        if any(spare):
            loose = pairing.for_the_whole_record(attributes, spare)
    for source, names, joined in zip(sources, spare, loose, strict=False):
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


def _with_unique_names(attributes: Sequence[Attribute]) -> list[Attribute]:
    taken, renamed = {RECORD, RIVALS}, []
    for attribute in attributes:
        name = attribute.name
        while name in taken:
            name += "'"
        taken.add(name)
        renamed.append(replace(attribute, name=name))
    return renamed
