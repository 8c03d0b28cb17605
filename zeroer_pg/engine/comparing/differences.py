"""Plain differences that usually make another entity: a given name, an id, a flat's number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from zeroer_pg.engine.comparing.features import NO_NUMBERS
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.roles.catalogue import EVENT_ROLES, NAMES, role_named

# A whole value, a number within a text, or the year of a work.
Kind = Literal["value", "number", "year"]
# The feature's values from which a difference begins to count, and at which it counts in full.
RAMPS: dict[Kind, tuple[float, float]] = {
    "value": (0.45, 0.15),
    "number": (0.8 * NO_NUMBERS, 0.3 * NO_NUMBERS),
    "year": (0.95, 0.8),
}
HALF = (0.75, 0.6)  # the ramp on which half a name is another name
NEVER = 0.002  # the share of events entered twice that differ in what makes the event
CORRECTED = 0.2  # and of those with one reference, the share with another amount or detail


@dataclass(frozen=True)
class Difference:
    group: int
    feature: int
    kind: Kind = "value"
    innocent: float | None = None  # the share of true matches that have it; None: as of its kind
    excuses: tuple[tuple[int, ...], ...] = ()  # it is none where all features of one of these are 1
    given: tuple[int, ...] = ()  # it is one only where these are
    ramp: tuple[float, float] | None = None  # None: that of its kind
    is_gap: bool = False  # it is that a value is missing, where only that value could tell

    def degree(self, features: Floats) -> Floats:
        """From 0 to 1; NaN where the pair has nothing that could differ in this way."""
        values = features[:, self.feature]
        start, full = self.ramp or RAMPS[self.kind]
        degrees = np.clip((start - values) / (start - full), 0, 1)
        if self.is_gap:
            degrees = np.isnan(values).astype(values.dtype)
        void = (values == NO_NUMBERS) & (self.kind == "number")
        for excuse in self.excuses:
            void |= (features[:, excuse] == 1).all(axis=1)
        if self.given:
            void |= (features[:, self.given] != 1).any(axis=1)
        return np.where(void, np.nan, degrees)


def telling_differences(layout: Layout, families: Sequence[str]) -> list[Difference]:
    roles = [attribute.role for attribute in layout.attributes]
    about_addresses = ("subject", "address") in zip(families, roles, strict=True)
    found = []
    for group, (role, family) in enumerate(zip(roles, families, strict=True)):
        of_address = about_addresses and role in ("address", "house_number", "unit")
        telling = "number" if family in ("subject", "year") else role_named(role).difference
        numbers = layout.place(group, "same_numbers")
        if numbers is not None and (telling == "number" or of_address):
            found.append(Difference(group, numbers, "number"))
        elif family == "year":
            found.append(Difference(group, layout.first(group), "year"))
        elif role_named(role).difference == "value" or of_address:
            found.append(Difference(group, layout.place(group, "closeness") or layout.first(group)))
        first_word = layout.place(group, "same_first_word")
        if first_word is not None and "given_name" not in roles:
            found.append(Difference(group, first_word))
    if any(role in EVENT_ROLES for role in roles):
        return _of_events(layout, families, found)
    is_about_people = any(role in NAMES for role in roles)
    if "parent_id" in roles:
        found += _of_children(layout, families, is_about_people)
    if is_about_people:
        return found
    return [replace(d, excuses=tuple((place,) for place in own_identifiers(layout))) for d in found]


def _of_children(layout: Layout, families: Sequence[str], are_people: bool) -> list[Difference]:
    """Children of one parent share much, so their own names must agree. People change firms."""
    found = []
    for group, family in enumerate(families):
        first = layout.first(group)
        if family == "full_name":
            found.append(Difference(group, layout.place(group, "word_overlap") or first, ramp=HALF))
        elif family in (("surname",) if are_people else ("subject", "parent_id")):
            found.append(Difference(group, first))
        if family == "subject":
            found.append(Difference(group, first, is_gap=True))
    return found


def own_identifiers(layout: Layout) -> list[int]:
    """The features that are 1 where two records have the same identifier of their own."""
    return [layout.first(g) for g, a in enumerate(layout.attributes) if role_named(a.role).unique]


def _of_events(
    layout: Layout, families: Sequence[str], usual: list[Difference]
) -> list[Difference]:
    """Two entries of an event agree throughout, but a reference of its own makes up for a slip."""

    def feature(role: str, name: str) -> tuple[int, ...]:
        groups = [group for group, a in enumerate(layout.attributes) if a.role == role]
        return tuple(filter(None, (layout.place(group, name) for group in groups[:1])))

    referenced, at_once = feature("reference", "equal_and_rare"), feature("time", "same_moment")
    if_referenced = tuple(filter(None, [referenced]))
    excuses = {
        "reference": at_once,  # a card that is charged twice gets two
        "time": referenced and referenced + feature("time", "not_monthly"),
        "amount": referenced,
        "parent_id": (),
    }
    found = list(usual)
    for group, (attribute, family) in enumerate(zip(layout.attributes, families, strict=True)):
        role, first = attribute.role or "", layout.first(group)
        if role in excuses:
            # Only the time tells a mistyped reference from that of the next month's bill.
            exact = role == "parent_id" or not at_once
            place = layout.place(group, "equal") if exact else None
            excused = tuple(filter(None, [excuses[role]]))
            found.append(Difference(group, place or first, innocent=NEVER, excuses=excused))
        elif family == "subject":
            found.append(Difference(group, first, excuses=if_referenced))
        elif family == "detail":
            found.append(Difference(group, first, innocent=CORRECTED / 2))
        if role == "time":
            found.append(Difference(group, first, excuses=if_referenced, is_gap=True))
        if role == "amount" and referenced:
            found.append(Difference(group, first, innocent=CORRECTED, given=referenced))
    return found
