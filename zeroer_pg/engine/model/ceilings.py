"""How sure a pair can be that has a telling difference, however much else it shares.

Twins share nearly everything, so adding up evidence would always match them. But a given name is
plainly wrong only so often. Where pairs that otherwise match differ in it far more often than that,
most of those are two people. Where the table is as careless elsewhere, the difference is forgiven.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.differences import Difference
from zeroer_pg.engine.problem import Floats

# The share of true matches that differ plainly, in a carefully kept table.
WRONG_VALUES, WRONG_NUMBERS = 0.02, 0.08
CARELESSNESS = 3  # wrong values for each wrong surname, which relatives do not account for
USUAL_RATE, IMAGINED_PAIRS = 0.2, 10  # they decide where few pairs could differ


@dataclass(frozen=True)
class Ceilings:
    differences: Sequence[Difference]
    innocent_shares: Sequence[float]  # of the pairs with each difference, those that still match
    equal_ids: Sequence[int]  # the features that overrule any difference

    @staticmethod
    def learn(agreement: Agreement, alike: Floats) -> "Ceilings":
        """`alike` has the features of the pairs that would match but for such differences."""
        layout = agreement.layout
        of_role: dict[str | None, list[int]] = {}
        for group, attribute in enumerate(layout.attributes):
            of_role.setdefault(attribute.role, []).append(group)
        wrong = [Difference(g, layout.first(g)).degree(alike) for g in of_role.get("surname", [])]
        for group in [] if wrong else of_role.get("full_name", []):
            places = (layout.place(group, name) for name in ("word_overlap", "same_first_word"))
            rest, first = (Difference(group, place or 0).degree(alike) for place in places)
            wrong.append(rest * (1 - first))
        careless = WRONG_VALUES + CARELESSNESS * min((_rate(w, 0) for w in wrong), default=0)
        shares = [
            min((WRONG_NUMBERS if d.of_numbers else careless) / _rate(d.degree(alike)), 1)
            for d in agreement.differences
        ]
        ids = [layout.first(group) for group in of_role.get("national_id", [])]
        return Ceilings(agreement.differences, shares, ids)

    def of(self, features: Floats) -> list[tuple[int, Floats]]:
        """For each difference that is not forgiven, its attribute and each pair's most log-odds."""
        liable = ~(features[:, self.equal_ids] == 1).any(axis=1)
        found = []
        for difference, innocent in zip(self.differences, self.innocent_shares, strict=True):
            if innocent < 1:
                guilt = np.fmax(difference.degree(features), 0) * liable * np.float32(1 - innocent)
                with np.errstate(divide="ignore"):
                    found.append((difference.group, np.log(1 / guilt - 1)))
        return found

    def lowest(self, features: Floats) -> Floats:
        none = np.full(len(features), np.inf, np.float32)
        return np.min([none, *(ceiling for _, ceiling in self.of(features))], axis=0)


def _rate(degrees: Floats, usual: float = USUAL_RATE) -> float:
    known = np.count_nonzero(degrees == degrees)
    return float((np.nansum(degrees) + usual * IMAGINED_PAIRS) / (known + IMAGINED_PAIRS))
