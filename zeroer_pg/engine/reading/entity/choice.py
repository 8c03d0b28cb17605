"""What is sought in a table, as the option `entity` says or the table suggests."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.reading.behaviour import Behaviour
from zeroer_pg.engine.reading.entity.events import Events
from zeroer_pg.engine.reading.entity.sharing import lift, sharing
from zeroer_pg.engine.reading.language.column_names import simplified
from zeroer_pg.engine.reading.parsed_table import ParsedTable, columns_of
from zeroer_pg.engine.reading.relevance.unrelated import STRONG_LIFT
from zeroer_pg.engine.reading.roles.catalogue import EVENT_ROLES, NAMES, PARTS, Roles
from zeroer_pg.engine.reading.values.times import DAY
from zeroer_pg.engine.resolution import Attribute

CLEAR_EVIDENCE = 2.0  # log-odds
DAYS_BETWEEN_BOOKS = 3.0  # a bank books a payment up to a weekend later than a ledger does


@dataclass
class Entity:
    tables: Sequence[ParsedTable]
    events: Sequence[Events]  # for each table, whether or not they are what is sought
    is_event: bool = False
    column: str | None = None  # the one that the user has named
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    entry_numbers: Sequence[str] = ()

    @staticmethod
    def of(option: str, tables: Sequence[ParsedTable], given: Roles) -> "Entity":
        """If that is an event, the tables' columns get their roles in it."""
        entity = Entity(tables, [Events.of(table, given) for table in tables])
        if option not in ("auto", "row"):
            entity.column = _column_named(option, tables)
            entity.notes.append(f'Rows are matched as the "{entity.column}" that they name.')
        elif option == "row" or set(given.values()) & set(EVENT_ROLES):
            if any(e.time or e.amount or e.reference for e in entity.events):
                entity._read_as_events(given)
        else:
            entity._infer(given)
        return entity

    def _infer(self, given: Roles) -> None:
        evidence = float(np.mean([events.evidence() for events in self.events]))
        first = self.events[0]
        party = first.own_name or next(iter(first.party), None)
        recur = any(events.parties_recur() for events in self.events)
        if evidence > 0:
            other = f' To find the same "{party}" instead, set the option entity to "{party}".'
            if party and (evidence < CLEAR_EVIDENCE or (recur and first.parties_invite_matching())):
                self.doubts.append(f"Rows were read as events, which is not certain.{other}")
            self._read_as_events(given)
        elif party and (recur or evidence > -CLEAR_EVIDENCE / 2):
            self.notes.append(f'Rows are matched as the "{party}" that they name.')
            self.doubts.append(
                f'Rows with the same "{party}" were matched, but each may be an event of its own. '
                'To find only events that were entered twice, set the option entity to "row".'
            )

    def _read_as_events(self, given: Roles) -> None:
        self.is_event = True
        self.events = [events.completed(given) for events in self.events]
        first = self.events[0]
        if len(self.events) == 2:
            if not _share_references(self.events):
                self.events = [replace(events, reference=None) for events in self.events]
        elif first.reference not in given:
            self.events = [first.without_entry_numbers()]
            self.entry_numbers = list({first.reference or ""} - {self.events[0].reference})
        for events in self.events:
            for column, role in events.roles().items():
                if column not in given:
                    events.table.give_role(column, role)
        first = self.events[0]
        deciding = [f'"{c}"' for c in (first.reference, first.amount, *first.time) if c]
        within = _in_words(self.tolerance()) if first.time else ""
        self.notes.append(
            "Rows are read as events, and a match is one event entered twice"
            + (f", as judged by {', '.join(deciding)}{within}." if deciding else ".")
        )

    def tolerance(self) -> float:
        if not all(events.time for events in self.events):
            return 0.0
        if len(self.events) == 2 and not all(events.is_timed for events in self.events):
            return DAYS_BETWEEN_BOOKS
        return max(events.tolerance for events in self.events)

    def beside_the_point(self, attributes: Sequence[Attribute]) -> dict[Attribute, str] | None:
        """Those that do not describe what is sought, and why. None: that is not known here."""
        if self.is_event:
            return {
                a: "differs between two entries of one event"
                for a in attributes
                if len(self.tables) == 1
                and (
                    a.left_columns[0] in self.entry_numbers
                    or self.events[0].describes_the_entry(a.left_columns[0])
                )
            }
        if self.column is None:
            return None
        events = next(events for events in self.events if self.column in events.table.values)
        table = events.table
        role = table.roles[self.column]
        is_person = role in NAMES
        pairs = sharing(table, events.party if is_person else [self.column])
        of_events = [*events.time, events.amount, events.reference]

        def is_beside(attribute: Attribute) -> bool:
            own = [column for t, column in columns_of(attribute, self.tables) if t is table]
            if self.column in own or (is_person and attribute.role):
                return False
            if own[0] in of_events or attribute.role in (*NAMES, *PARTS["full_name"]):
                return attribute.role is None or role is not None
            agreement = lift(table, pairs, own[0])
            return agreement is not None and agreement < STRONG_LIFT

        return dict.fromkeys(filter(is_beside, attributes), f'does not describe "{self.column}"')

    def behaviour(self, attribute: Attribute, parental: float) -> Behaviour:
        samples = [self.tables[0].samples[column] for column in attribute.left_columns]
        subjects = self.events[0].party if self.is_event else [self.column]
        return Behaviour(
            all(sample.holds_codes for sample in samples),
            all(sample.holds_years for sample in samples),
            not {*attribute.left_columns, *attribute.right_columns}.isdisjoint(subjects),
            parental,
            self.tolerance() if attribute.role == "time" else 0.0,
        )


def join_time(attributes: Sequence[Attribute]) -> list[Attribute]:
    """Makes one attribute of an event's date and its time of day."""
    parts = sorted((a for a in attributes if a.role == "time"), key=lambda a: a.kind)
    if [part.kind for part in parts] != ["date", "number"]:
        return list(attributes)
    date, clock = parts
    joined = replace(
        date,
        name=f"{date.name} + {clock.name}",
        left_columns=date.left_columns + clock.left_columns,
        right_columns=date.right_columns + clock.right_columns,
    )
    return [joined if a is date else a for a in attributes if a is not clock]


def _column_named(name: str, tables: Sequence[ParsedTable]) -> str:
    known = list(dict.fromkeys(column for table in tables for column in table.values))
    alike = [column for column in known if simplified(column) == simplified(name)]
    if not alike:
        raise EngineError(
            f'option "entity" names column "{name}", which is not among those compared',
            f"Give auto, row or one of: {', '.join(known)}.",
            "42703",
        )
    return name if name in alike else alike[0]


def _share_references(events: Sequence[Events]) -> bool:
    """Two systems may each number the same events in a way of their own."""
    numbers = []
    for each in events:
        if not each.reference:
            return False
        numbers.append(each.table.read_as(each.reference, "reference").strings.hashes())
    return len(np.intersect1d(numbers[0], numbers[1])) > 0.05 * min(map(len, numbers))


def _in_words(days: float) -> str:
    count, unit = (round(days), "day") if days >= 1 else (round(days * DAY / 60), "minute")
    return f" to within {count} {unit}{'s' * (count > 1)}" if count else ""
