"""Which columns of two tables are compared with which."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from zeroer_pg.engine.problem import Ints
from zeroer_pg.engine.reading.language.column_names import one_narrows_the_other, simplified
from zeroer_pg.engine.reading.pairing.across_scripts import pair_across_scripts
from zeroer_pg.engine.reading.pairing.composites import is_inside, order_in
from zeroer_pg.engine.reading.pairing.content import Profile, pair_by_content, profile, share_found
from zeroer_pg.engine.reading.pairing.identifiers import pair_by_codes
from zeroer_pg.engine.reading.pairing.look_alikes import comparable_rows
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.roles.catalogue import PARTS, ROLES
from zeroer_pg.engine.reading.roles.headers import NAME, suggested_role
from zeroer_pg.engine.reading.values.columns import Reading, reading_as
from zeroer_pg.engine.resolution import Attribute

FEW_ROWS = 100
LEAST_FOUND = 1 / 3  # of the words of an unpaired column


def attribute_of(left: Sequence[str], right: Sequence[str], reason: str) -> Attribute:
    return Attribute(" + ".join(left), tuple(left), tuple(right), "text", reason)


def unpaired(attributes: Sequence[Attribute], side: int, names: Sequence[str]) -> list[str]:
    used = {column for attribute in attributes for column in _side(attribute, side)}
    return [name for name in names if name not in used]


def _side(attribute: Attribute, side: int) -> tuple[str, ...]:
    return attribute.right_columns if side else attribute.left_columns


@dataclass
class Pairing:
    tables: Sequence[ParsedTable]
    usable: Sequence[Sequence[str]]  # each table's columns

    def attributes(self) -> list[Attribute]:
        found: list[Attribute] = []
        for step in (
            *(self._by_name, self._by_role, self._by_codes, self._across_scripts),
            *(self._by_content, self._by_narrower_name),
        ):
            left, right = self._unpaired(found)
            if left and right:
                found += step(found, left, right)
            for at, attribute in enumerate(found):
                found[at] = self._completed(attribute, found)
        return found

    def for_the_whole_record(
        self, attributes: Sequence[Attribute], columns: Sequence[list[str]]
    ) -> list[list[str]]:
        """Those of each table's unpaired columns whose words the other table has somewhere."""
        if not attributes:
            return list(columns)
        loose = []
        for side, table in enumerate(self.tables):
            paired = [c for a in attributes for c in _side(a, 1 - side)] if columns[side] else []
            vocabulary = {
                w for each in self._profiles(1 - side, paired).values() for w in each.words
            }
            for column in columns[side]:
                # Inside a longer text a phone number keeps its spaces.
                reading = table.readings[column]
                if reading.kind == "digits" or reading.form == "email":
                    table.reread(column, Reading("text"))
            profiles = self._profiles(side, columns[side])
            loose.append(
                [c for c in profiles if share_found(profiles[c], vocabulary) > LEAST_FOUND]
            )
        return loose

    @cached_property
    def _rows(self) -> list[Ints | slice]:
        return comparable_rows(self.tables, self.usable)

    def _unpaired(self, found: Sequence[Attribute]) -> list[list[str]]:
        return [unpaired(found, side, names) for side, names in enumerate(self.usable)]

    def _profiles(self, side: int, names: Sequence[str], whole: bool = False) -> dict[str, Profile]:
        """Any two flags hold the same words, so their content says nothing."""
        table = self.tables[side]
        profiles = {}
        for name in names:
            if not reading_as("flag", table.raw[name]):
                values = table.values[name]
                values = values if whole else replace(values, codes=values.codes[self._rows[side]])
                profiles[name] = profile(values, table.readings[name].kind, len(table.values))
        return profiles

    def _by_name(self, _: object, left: list[str], right: list[str]) -> list[Attribute]:
        attributes = []
        for spelling in (str, simplified):
            spelled = {name: spelling(name) for name in left + right}
            for name in list(left):
                twins = [other for other in right if spelled[other] == spelled[name]]
                if twins and not self._are_other_names(name, twins[0]):
                    attributes.append(attribute_of([name], twins[:1], "name"))
                    left.remove(name)
                    right.remove(twins[0])
        return attributes

    def _are_other_names(self, left: str, right: str) -> bool:
        """As `name` is a given name in one table and a surname in the other."""
        roles = {self.tables[0].roles[left], self.tables[1].roles[right]}
        return roles == {"given_name", "surname"}

    def _by_role(self, _: object, left: list[str], right: list[str]) -> list[Attribute]:
        free = (left, right)

        def having(side: int, *roles: str | None) -> list[str]:
            return [name for name in free[side] if self.tables[side].roles[name] in roles]

        def pair(groups: Sequence[Sequence[str]]) -> None:
            attributes.append(attribute_of(groups[0], groups[1], "role"))
            for names, group in zip(free, groups, strict=True):
                names[:] = [name for name in names if name not in group]

        attributes: list[Attribute] = []
        for role in ROLES:
            groups = [having(0, role), having(1, role)]
            if role == "birth_date" and sorted(map(len, groups)) == [0, 3]:
                # Content would pair the other table's date with the year alone.
                side = groups.index([])
                readings = self.tables[side].readings
                groups[side] = [c for c in having(side, None) if readings[c].kind == "date"]
            counts = sorted(map(len, groups))
            # Several address lines on both sides are left to their content.
            joinable = role in ("address", "surname") and counts[0] == 1
            split = role == "birth_date" and counts in ([1, 3], [3, 3])
            if role != "coordinates" and (counts == [1, 1] or joinable or split):
                pair(groups)
        for side in (0, 1):
            # A few values are too few to show that they are people, but the other table does.
            wholes = having(side, "full_name") or [
                name
                for name in having(side, None)
                if suggested_role(name) == NAME
                and self.tables[side].size < FEW_ROWS
                and self.tables[side].samples[name].typical_words >= 2
            ]
            parts = having(1 - side, "given_name")[:1] + having(1 - side, "surname")[:1]
            if len(wholes) == 1 and len(parts) == 2:
                pair([parts, wholes] if side else [wholes, parts])
        return attributes

    def _by_codes(self, _: object, left: list[str], right: list[str]) -> list[Attribute]:
        pairs = pair_by_codes(self.tables, left, right)
        return [attribute_of([a], [b], "content") for a, b in pairs]

    def _across_scripts(self, _: object, left: list[str], right: list[str]) -> list[Attribute]:
        groups = pair_across_scripts(self.tables, left, right)
        return [attribute_of(*group, "content") for group in groups]

    def _by_content(
        self, found: list[Attribute], left: list[str], right: list[str]
    ) -> list[Attribute]:
        attributes: list[Attribute] = []
        # Where the small table's rows have no look-alikes, the shapes of all rows may still tell.
        for whole in [False] if isinstance(self._rows[0], slice) else [False, True]:
            names = self._unpaired(found + attributes)
            groups = pair_by_content(*(self._profiles(s, names[s], whole) for s in (0, 1)))
            attributes += [attribute_of(*group, "content") for group in groups]
        if not found and not attributes and len(left) == len(right) == 1:
            return [attribute_of(left, right, "content")]
        return attributes

    def _by_narrower_name(self, _: object, left: list[str], right: list[str]) -> list[Attribute]:
        """A few rows are too few to pair by content, but `name` is likely to be `full name`."""
        alike = [(a, b) for a in left for b in right if one_narrows_the_other(a, b)]
        return [
            attribute_of([a], [b], "name")
            for a, b in alike
            if sum(a == other_a or b == other_b for other_a, other_b in alike) == 1
            and min(table.size for table in self.tables) < FEW_ROWS
        ]

    def _completed(self, attribute: Attribute, found: list[Attribute]) -> Attribute:
        """Where one column holds a name or an address, adds the parts that the other table has."""
        for side, table in enumerate(self.tables):
            other = self.tables[1 - side]
            wholes, parts = _side(attribute, 1 - side), list(_side(attribute, side))
            for whole_role, roles in PARTS.items():
                own_role = other.roles[wholes[0]]
                fitting = len(wholes) == 1 and own_role in (whole_role, None)
                if not fitting or any(table.roles[part] not in roles for part in parts):
                    continue
                free = [c for c in self._unpaired(found)[side] if table.roles[c] in roles]
                parts += [c for c in free if is_inside(table, c, other, wholes[0], whole_role)]
                if len(parts) > 1:
                    order = order_in(other.samples[wholes[0]], whole_role)
                    parts.sort(key=lambda part: order.index(str(table.roles[part])))
                    groups = [wholes, parts] if side else [parts, wholes]
                    return attribute_of(groups[0], groups[1], attribute.reason)
        return attribute
