"""Plain differences that usually make another entity: a given name, an id, a flat's number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zeroer_pg.engine.comparing.features import NO_NUMBERS
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.roles.catalogue import role_named

# A whole value, a number within a text, or the year of a work.
Kind = Literal["value", "number", "year"]
# The feature's values from which a difference begins to count, and at which it counts in full.
RAMPS: dict[Kind, tuple[float, float]] = {
    "value": (0.45, 0.15),
    "number": (0.8 * NO_NUMBERS, 0.3 * NO_NUMBERS),
    "year": (0.95, 0.8),
}


@dataclass(frozen=True)
class Difference:
    group: int
    feature: int
    kind: Kind = "value"

    def degree(self, features: Floats) -> Floats:
        """From 0 to 1; NaN where the pair has nothing that could differ in this way."""
        values = features[:, self.feature]
        start, full = RAMPS[self.kind]
        degrees = np.clip((start - values) / (start - full), 0, 1)
        return np.where(values == NO_NUMBERS, np.nan, degrees) if self.kind == "number" else degrees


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
    return found
