"""Where records come from, and how far each source holds duplicates of its own.

A link is the case of two sources whose own pairs are never compared. A table of one source is the
case of none that is known.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from zeroer_pg.engine.problem import Cardinality, Flags, Floats, Ints, Pairs

NO_SLOT = -1
FEW_UNKNOWN = 0.1  # of the records; with more, a table is judged as one of groups
CARDINALITIES: dict[tuple[bool, bool], Cardinality] = {
    (False, False): "one_to_one",
    (False, True): "one_to_many",
    (True, False): "many_to_one",
    (True, True): "many_to_many",
}


@dataclass(frozen=True)
class Sources:
    """Three arrays have an entry for each source, and a last for records of no known source."""

    linking: bool
    exclusive: Flags  # whether its records compete, since an entity has one of them as a rule
    own_duplicates: Floats  # the share of its records that have one in it
    own_log_odds: Floats  # added for a pair within it
    of_records: Ints = field(default_factory=lambda: np.empty(0, np.int32))

    @staticmethod
    def of(exclusive: Flags, linking: bool = False) -> "Sources":
        zeros = np.zeros(len(exclusive) + 1, np.float32)
        return Sources(linking, np.append(exclusive, False), zeros, zeros)

    @staticmethod
    def of_link(cardinality: Cardinality | None) -> "Sources":
        """Or, without a cardinality, of a table of one source."""
        sides = cardinality.split("_to_") if cardinality else []
        return Sources.of(np.array([side == "one" for side in sides], bool), bool(sides))

    @property
    def count(self) -> int:
        return len(self.exclusive) - 1

    @property
    def compete(self) -> bool:
        return bool(self.exclusive.any())

    @property
    def unknown(self) -> Flags:
        """For each record, whether it is of no known source."""
        return self.of_records >= self.count

    @property
    def pair_off(self) -> bool:
        """Whether a record's second best pair is as a rule no match, as between two sources."""
        if self.count != 2 or not self.compete:
            return False
        return bool(self.unknown.sum() <= FEW_UNKNOWN * len(self.of_records))

    @property
    def cardinality(self) -> Cardinality | None:
        if not self.linking:
            return None
        return CARDINALITIES[not self.exclusive[0], not self.exclusive[1]]

    def among(self, of_records: Ints) -> "Sources":
        return replace(self, of_records=of_records)

    def sizes(self) -> Ints:
        return np.bincount(self.of_records, minlength=self.count + 1)

    def within(self, pairs: Pairs) -> Flags:
        """Whether a pair has two different records of one source."""
        if self.linking or not self.count:
            return np.zeros(len(pairs), bool)
        left, right = self.of_records.take(pairs.left), self.of_records.take(pairs.right)
        return (left == right) & (left < self.count) & (pairs.left != pairs.right)

    def slots(self, pairs: Pairs) -> list[Ints]:
        """A record has a slot for one partner from each other exclusive source.

        These are the slots that each pair would fill, of its left record and of its right one.
        With two sources a slot has its record's number.
        """
        left, right = self.of_records.take(pairs.left), self.of_records.take(pairs.right)
        found = []
        for end, own, other in ((pairs.left, left, right), (pairs.right, right, left)):
            slots = end if self.count == 2 else end.astype(np.int64) * self.count + other
            competes = self.exclusive.take(other) & (own != other) & (own < self.count)
            found.append(np.where(competes, slots, NO_SLOT))
        return found

    def numbered_slots(self, pairs: Pairs) -> tuple[list[Ints], Ints]:
        """As places in the second array, which has each of them once, in order."""
        slots = self.slots(pairs)
        if self.count == 2:
            return slots, np.arange(len(self.of_records))
        distinct, places = np.unique(np.concatenate([[NO_SLOT], *slots]), return_inverse=True)
        return np.split(places[1:].astype(np.int32) - 1, 2), distinct[1:]

    def log_odds(self, pairs: Pairs) -> Floats | float:
        """What it says of a pair that both its records are from one source."""
        if not self.own_log_odds.any():
            return 0.0
        return self.own_log_odds[self.of_records[pairs.left]] * self.within(pairs)
