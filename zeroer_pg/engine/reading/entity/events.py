"""Rows that are events: bills, payments, orders, visits.

A duplicate is then the same event entered twice. The event's party, such as a vendor or a patient,
is in many rows, and is not what is sought.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, takewhile

import numpy as np
from rapidfuzz.distance import OSA

from zeroer_pg.engine.arrays.codes import factorise
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.reading.entity import event_columns as find
from zeroer_pg.engine.reading.entity.event_columns import (
    NUMBERED_TRANSACTION,
    PARTY,
    PRICE,
    TRANSACTION,
)
from zeroer_pg.engine.reading.entity.sharing import holding, lift, ramp, sharing, some_of
from zeroer_pg.engine.reading.language.column_names import mentions
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.relevance.unrelated import CLEAR_LIFT, REMARKS
from zeroer_pg.engine.reading.roles.catalogue import Roles
from zeroer_pg.engine.reading.values.split_dates import joined_time
from zeroer_pg.engine.reading.values.times import DAY

PARTICULARS = ("address", "email", "phone", "birth_date")
# Two entries of one event are as far apart as the first of these, or as a later one if such gaps
# are several times as frequent as wider ones. In days.
TIMED_TOLERANCES = [minutes * 60 / DAY for minutes in (1, 2, 5, 10)]
DATED_TOLERANCES = [0.0, 1.0, 2.0, 3.0, 5.0]
SEVERAL_TIMES, FEWEST_GAPS = 4, 5
SPELLINGS_COMPARED = 2000


@dataclass(frozen=True)
class Events:
    """A table's columns, if its rows are taken for events."""

    table: ParsedTable
    time: Sequence[str]  # a date, and perhaps a time of day
    amount: str | None
    reference: str | None
    party: Sequence[str]

    @staticmethod
    def of(table: ParsedTable, given: Roles) -> "Events":
        free = [c for c, role in table.roles.items() if not role and c not in given]
        free = [column for column in free if table.samples[column].texts]

        def chosen(role: str, found: Sequence[str]) -> list[str]:
            columns = [c for c in table.roles if given.get(c) == role] or list(found)
            free[:] = [column for column in free if column not in columns]
            return columns

        time = chosen("time", find.times(table, free))
        amounts = chosen("amount", find.amounts(table, free)[:1])
        references = chosen("reference", find.references(table, free)[:1])
        amount, reference = (next(iter(each), None) for each in (amounts, references))
        return Events(table, time, amount, reference, find.party(table, free))

    def completed(self, given: Roles) -> "Events":
        """Once rows are known to be events, an amount and a reference need no telling name."""
        taken = {*given, *self.time, *self.party, self.amount, self.reference}
        free = [c for c, role in self.table.roles.items() if not role and c not in taken]
        amount, reference = find.under_any_name(self.table, free)
        return replace(self, amount=self.amount or amount, reference=self.reference or reference)

    def roles(self) -> dict[str, str]:
        table = self.table
        roles = {self.amount: "amount", self.reference: "reference"}
        # Customer 1041 is not nearly customer 1042, nor is one year nearly the next.
        for column, sample in table.samples.items():
            coded = sample.holds_codes and (column in self.party or mentions(column, PARTY))
            if (coded or sample.holds_years) and not table.roles[column]:
                roles.setdefault(column, "parent_id")
        return {c: role for c, role in roles.items() if c} | dict.fromkeys(self.time, "time")

    def evidence(self) -> float:
        """The log-odds that events are sought and not their parties. No one sign decides."""
        if not (self.time or (self.reference and self.is_paid)):
            return -np.inf
        signs = [-2.75, -0.5 if self.own_name else self._recurrence()]
        if self.amount:
            signs.append(1.5 if self.is_paid else 0.5)
        if self.reference:
            signs.append(1.5 if mentions(self.reference, NUMBERED_TRANSACTION) else 0.5)
        signs += map(find.naming_an_event, self.time[:1])
        signs.append(-0.4 * self.particulars)
        # Where no event is there twice, the parties' spellings are all that there is to find.
        if self.misspelt:
            signs.append(-self.misspelt * (3 if self._has_copies() else 6))
        return float(sum(signs))

    def _recurrence(self) -> float:
        """Where parties come again, events that are there twice are what there is to find."""
        # Any category comes again, so a column that is only guessed to be the party counts less.
        most = 1.5 if any(self.table.roles[c] or mentions(c, PARTY) for c in self.party) else 1
        twins = ramp(len(self.twins) / self.table.size, 0, 0.005) if self.repeats > 1.2 else 0
        often = np.clip(np.log2(self.repeats) - 2 / 3, -2 / 3, most)
        return float(1.5 * often + ramp(self.repeats, 1.2, 2) * twins)

    @cached_property
    def own_name(self) -> str | None:
        """A varied text that leads the row names a thing, whose brand or author is no party."""
        of_events = {*self.party, *self.time, self.reference}
        for column in takewhile(lambda column: column not in of_events, self.table.samples):
            sample = self.table.samples[column]
            worded = sample.reading.kind == "text" and sample.typical_words > 1
            varied = sample.distinct_share > 0.5 and not sample.holds_codes
            if worded and varied and not mentions(column, REMARKS):
                return column
        return None

    def _has_copies(self) -> bool:
        repeated = self.reference and self.table.values[self.reference].counts().max(initial=0) > 1
        return bool(repeated) or len(self.twins) > 0

    def parties_recur(self) -> bool:
        """Whether they come again at other times, so that either could be sought."""
        dated = any(mentions(column, TRANSACTION) for column in self.time)
        numbered = bool(self.time and self.reference)
        return (self.is_paid or dated or numbered) and self.repeats >= 1.3 and not self.own_name

    def parties_invite_matching(self) -> bool:
        """Whether they are misspelt, or described at length while no event is there twice."""
        return self.misspelt > 0.25 or (self.particulars > 0 and len(self.twins) < FEWEST_GAPS)

    @property
    def particulars(self) -> int:
        return len(set(PARTICULARS) & set(self.table.roles.values()))

    @property
    def is_paid(self) -> bool:
        """A price may as well be that of an offer."""
        return self.amount is not None and not mentions(self.amount, PRICE)

    @cached_property
    def repeats(self) -> float:
        """At how many times (or else years, or references) a party occurs."""
        years = [column for column, sample in self.table.samples.items() if sample.holds_years]
        when = self.time[:1] or years[:1] or list(filter(None, [self.reference]))
        if not (when and self.party):
            return 1.0
        rows, keys = holding(self.table, [*self.party, *when], np.arange(self.table.size))
        parties = len(factorise(self.table.row_hashes(self.party, rows))[1])
        return max(len(factorise(keys)[1]) / max(parties, 1), 1.0)

    @cached_property
    def misspelt(self) -> float:
        """From 0 to 1: how much there is to resolve among the parties' names."""
        if not self.party or self.table.samples[self.party[0]].holds_codes:
            return 0.0
        columns = [self.table.values[column] for column in self.party]
        rows, keys = holding(self.table, self.party, np.arange(self.table.size))
        rows = rows[factorise(keys)[1]]
        names_per_row = len(rows) / max(len(keys), 1)
        # Those that begin alike, since a draw would seldom hold two spellings of one name.
        first = columns[0].strings
        initials = first.units[first.offsets[columns[0].codes[rows]]]
        rows = rows[np.argsort(initials, kind="stable")[:SPELLINGS_COMPARED]]
        names = sorted(" ".join(c.strings.text(c.codes[row]) for c in columns) for row in rows)
        alike = [OSA.distance(a, b) <= len(a) / 10 or b.startswith(a) for a, b in pairwise(names)]
        return ramp(names_per_row * sum(alike) / (len(alike) + 10), 0.02, 0.08)

    @cached_property
    def _times(self) -> Floats:
        if not self.time:
            return np.zeros(self.table.size)
        return joined_time([self.table.read_as(c, "time") for c in self.time])

    @cached_property
    def _in_order(self) -> tuple[Ints, Floats]:
        """The rows by party, amount and time, and times in which those of others are far off."""
        columns = [*self.party, *filter(None, [self.amount])]
        times = self._times
        rows, keys = holding(self.table, columns, np.flatnonzero(~np.isnan(times)))
        order = np.lexsort((self.table.row_hashes(self.table.values, rows), times[rows], keys))
        rows, keys = rows[order], keys[order]
        steps = np.where(keys[1:] == keys[:-1], np.minimum(np.diff(times[rows]), 100), 100)
        return rows, np.append(0, np.cumsum(np.rint(steps * DAY)))[: len(rows)] / DAY

    @cached_property
    def is_timed(self) -> bool:
        return bool(np.sum(self._times % 1 > 0) > self.table.size / 2)

    @cached_property
    def tolerance(self) -> float:
        times = self._in_order[1]

        def pairs_within(gap: float) -> int:
            return int(times.searchsorted(times + gap + 0.5 / DAY).sum())

        tolerances = TIMED_TOLERANCES if self.is_timed else DATED_TOLERANCES
        widest = tolerances[-1]
        usual = (pairs_within(5 * widest) - pairs_within(widest)) / (4 * widest)
        for narrow, wide in pairwise(tolerances):
            found = pairs_within(wide) - pairs_within(narrow)
            if not self.amount or found < FEWEST_GAPS + SEVERAL_TIMES * usual * (wide - narrow):
                return narrow
        return widest

    @cached_property
    def twins(self) -> Pairs:
        """Pairs of rows with one party, amount and time."""
        rows, times = self._in_order
        return Pairs(rows[:-1], rows[1:])[np.diff(times) <= self.tolerance + 0.5 / DAY]

    def without_entry_numbers(self) -> "Events":
        """A number that every entry gets anew says nothing of the event, unlike a bill's own."""
        if not self.reference or not self.time or len(self.twins) < FEWEST_GAPS:
            return self
        if mentions(self.reference, hint("bill")) and not mentions(self.reference, "id"):
            return self
        return self if self._share_equal(self.reference) > 0.1 else replace(self, reference=None)

    def _share_equal(self, column: str) -> float:
        """Of the twins, whatever prefixes and padding the values have."""
        raw, twins = self.table.raw[column], some_of(self.twins)
        left, right = (
            [re.sub(r"\D", "", raw.spellings.text(code)).lstrip("0") for code in raw.codes[rows]]
            for rows in (twins.left, twins.right)
        )
        return float(np.mean([a == b for a, b in zip(left, right, strict=True)]))

    def describes_the_entry(self, column: str) -> bool:
        """As a batch, a clerk or a memo does, and unlike the goods that an amount is paid for."""
        if self.table.roles[column] or column in self.party:
            return False
        agreement = lift(self.table, some_of(self.twins), column) if self.time else None
        if agreement is None or agreement >= CLEAR_LIFT:
            return agreement is None and mentions(column, REMARKS)
        priced = self.amount and lift(self.table, sharing(self.table, [column]), self.amount)
        return (priced or 0) < CLEAR_LIFT
