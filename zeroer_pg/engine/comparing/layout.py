"""Which features each attribute has, and where they stand in a pair's vector."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Literal

from zeroer_pg.engine.reading.records import Field
from zeroer_pg.engine.reading.roles.catalogue import EVENT_ROLES, role_named
from zeroer_pg.engine.resolution import Attribute

Comparison = Literal[
    "text",
    "full_name",
    "name",
    "email",
    "code",
    "identifier",
    "amount",
    "time",
    "date",
    "number",
    "coordinates",
    "record",
    "rivals",
]

# Every comparison but that of rivals begins with these two.
COMMON = ("similarity", "information")
WORDED = (*COMMON, "edit_similarity", "same_numbers", "word_overlap")
FEATURES: dict[Comparison, tuple[str, ...]] = {
    "text": (*WORDED, "trigram_cosine"),
    "full_name": (*WORDED, "same_first_word"),
    "name": WORDED[:4],
    "email": WORDED[:3],
    "code": WORDED[:3],
    "identifier": (*COMMON, "equal", "equal_and_rare"),
    "amount": COMMON,
    "time": (*COMMON, "same_moment", "not_monthly"),
    "date": (*WORDED[:3], "closeness"),
    "number": COMMON,
    "coordinates": COMMON,
    "record": (*COMMON, "word_overlap", "cosine"),
    "rivals": ("left_margin", "right_margin"),
}


def comparison_of(attribute: Attribute) -> Comparison:
    by_role = role_named(attribute.role).comparison
    if attribute.kind == "text" or attribute.role in EVENT_ROLES:
        return by_role or "text"
    if attribute.kind == "number" and by_role:
        return "code"
    return attribute.kind  # type: ignore[return-value]


@dataclass(frozen=True)
class Layout:
    """The groups of the feature vector, in order."""

    attributes: Sequence[Attribute]

    @staticmethod
    def of(fields: Sequence[Field]) -> "Layout":
        return Layout([field.attribute for field in fields])

    @cached_property
    def _features(self) -> list[tuple[int, str]]:
        kinds = map(comparison_of, self.attributes)
        return [(group, name) for group, kind in enumerate(kinds) for name in FEATURES[kind]]

    @cached_property
    def _places(self) -> dict[tuple[int, str], int]:
        return {feature: place for place, feature in enumerate(self._features)}

    def groups(self) -> list[int]:
        return [group for group, _ in self._features]

    def names(self) -> list[tuple[str, str]]:
        """Each feature's name and its attribute's."""
        return [(name, self.attributes[group].name) for group, name in self._features]

    def place(self, group: int, name: str) -> int | None:
        return self._places.get((group, name))

    def first(self, group: int) -> int:
        return bisect_left(self._features, group % len(self.attributes), key=itemgetter(0))
