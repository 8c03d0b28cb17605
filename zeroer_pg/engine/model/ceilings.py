"""How sure a pair can be that has a telling difference, however much else it shares.

Twins share nearly everything, so adding up evidence would always match them. But a given name is
plainly wrong only so often. Where pairs that otherwise match differ in it far more often than that,
most of those are two people. Where the table is as careless elsewhere, the difference is forgiven.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.differences import Difference, own_identifiers
from zeroer_pg.engine.problem import Floats

# The share of true matches that differ plainly, in a carefully kept table.
INNOCENT = {"value": 0.02, "number": 0.08, "year": 0.14}
CARELESSNESS = 3  # wrong values for each wrong surname, which relatives do not account for
ALL_ELSE, ENOUGH_ELSE = 0.9, 3.0  # a share, and a sum, of the other attributes' importances
USUAL_RATE, IMAGINED_PAIRS = 0.2, 10  # they decide where few pairs could differ


@dataclass(frozen=True)
class Ceilings:
    differences: Sequence[Difference]
    innocent_shares: Sequence[float]  # of the pairs with each difference, those that still match
    equal_ids: Sequence[int]  # the features that overrule any difference

    @staticmethod
    def learn(agreement: Agreement, alike: Floats, log_odds_of_a_partner: float) -> "Ceilings":
        """`alike` has the features of the pairs that would match but for such differences.

        Where nearly every record has its one partner, its favourite is seldom a look-alike.
        """
        careless = CARELESSNESS * _wrong_surnames(agreement, alike)
        shares = []
        for difference in agreement.differences:
            innocent = INNOCENT[difference.kind] + careless * (difference.kind == "value")
            innocent = difference.innocent or innocent
            guilty = max(_rate(difference.degree(alike)) - innocent, 0)
            shares.append(innocent / (innocent + guilty / np.exp(max(log_odds_of_a_partner, 0))))
        return Ceilings(agreement.differences, shares, own_identifiers(agreement.layout))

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


def _groups(agreement: Agreement, role: str) -> list[int]:
    return [group for group, a in enumerate(agreement.layout.attributes) if a.role == role]


def _wrong_surnames(agreement: Agreement, alike: Floats) -> float:
    """Their share of the pairs that agree in all else, which rules out a move after a marriage."""
    layout = agreement.layout
    surnames, full_names = _groups(agreement, "surname"), _groups(agreement, "full_name")
    if _groups(agreement, "parent_id"):  # colleagues agree in all else too
        return 0.0
    if surnames:
        wrong = Difference(surnames[0], layout.first(surnames[0])).degree(alike)
    elif full_names:
        places = (layout.place(full_names[0], name) for name in ("word_overlap", "same_first_word"))
        whole, first = (Difference(full_names[0], place or 0).degree(alike) for place in places)
        wrong = whole * (1 - first)
    else:
        return 0.0
    others = [g for g in range(len(layout.attributes) - 1) if g not in (*surnames, *full_names)]
    similarities = alike[:, [layout.first(group) for group in others]]
    agreed = np.fmax(similarities, 0) @ agreement.importances[others]
    known = (similarities == similarities) @ agreement.importances[others]
    return _rate(wrong[(agreed >= ALL_ELSE * known) & (agreed >= ENOUGH_ELSE)], 0)


def _rate(degrees: Floats, usual: float = USUAL_RATE) -> float:
    known = np.count_nonzero(degrees == degrees)
    return float((np.nansum(degrees) + usual * IMAGINED_PAIRS) / (known + IMAGINED_PAIRS))
