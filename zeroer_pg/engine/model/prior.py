"""The odds of a match before the mixture is heard: from agreement, rivals and the table's share.

How much a score and a lead count is the same for every table. The share of records that have a
partner is the table's own, and is estimated from it. It moves the cut, continuously: where nearly
every record has a clear favourite a loose likeness is enough, and where few have it is not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.comparing.agreement import NEUTRAL
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.model.rivalry import TIE, Rivalry
from zeroer_pg.engine.problem import Floats

# Where a record has one partner at most, and where it may have many.
AMONG_RIVALS, AMONG_LOOK_ALIKES = (6.0, 8.0, 1.0), (12.0, 4.0, 0.8)
CLEAR_LEAD = 0.4
ROUNDS = 40


@dataclass(frozen=True)
class Prior:
    per_score: float  # log-odds
    per_lead: float
    # Below 1 among groups: that every record has a duplicate is no reason to merge two groups.
    saturation: float
    offset: float = 0.0  # the log-odds at the score NEUTRAL, with no lead

    @staticmethod
    def of(rivalry: Rivalry) -> "Prior":
        return Prior(*(AMONG_RIVALS if rivalry.exclusive else AMONG_LOOK_ALIKES))

    def of_lead(self, margins: Floats) -> Floats:
        leads = np.clip(margins - TIE, 0, CLEAR_LEAD)
        return self.per_lead / 2 * (leads[:, 0] + leads[:, 1])

    def log_odds(self, scores: Floats, margins: Floats) -> Floats:
        return self.per_score * (scores - NEUTRAL) + self.of_lead(margins) + self.offset

    def without_lead(self, scores: Floats) -> Floats:
        return self.per_score * (scores - NEUTRAL) + self.offset

    def cut_at(self, score: float) -> "Prior":
        return replace(self, offset=self.per_score * (NEUTRAL - score))

    def for_table(self, scores: Floats, margins: Floats, seekers: Sequence[int]) -> "Prior":
        """With the likeliest share of matched records, given the favourite pairs.

        `seekers` counts the records that could each gain a partner: in one table, or in both.
        """
        own = replace(self, offset=0).log_odds(scores, margins)
        levels, counts = np.unique(np.rint(own * 16) / 16, return_counts=True)
        offset = 0.0
        for _ in range(ROUNDS):
            matched = counts @ sigmoid(levels + offset) + 1
            # The odds are those against each of the pair's records having no partner.
            unmatched = 1 - self.saturation * matched / (np.array(seekers) + 2)
            offset = float(np.log(matched / (min(seekers) + 2)) - np.log(unmatched).sum())
        return replace(self, offset=offset)
