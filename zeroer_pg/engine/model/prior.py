"""The odds of a match before the mixture is heard: from agreement, rivals and the table itself.

Two things are the table's own, and are estimated from its records' favourites: the share of records
that have a partner, and how closely partners agree. Where nearly every record has a clear favourite
a loose likeness is enough. Where few have, or where partners are nearly equal, it is not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from zeroer_pg.engine.comparing.agreement import NEUTRAL
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.model.rivalry import TIE, Rivalry
from zeroer_pg.engine.model.sources import Sources
from zeroer_pg.engine.problem import Floats, Ints

# Where a record has one partner at most, and where it may have many.
AMONG_RIVALS, AMONG_LOOK_ALIKES = (6.0, 8.0, 1.0), (11.0, 4.0, 0.8)
CLEAR_LEAD = 0.4
ROUNDS = 40
SCORES = np.linspace(0, 1, 41)
USUAL_SCORE, USUAL_SPREAD = 0.72, 0.22  # of the matches of a table for which those slopes hold
IMAGINED_MATCHES = 10  # of the usual kind
TILTS = np.linspace(-1, 15, 65)  # what a table may add to the slope
# Favourites that are no partners, for each runner-up with their score; and the most of them.
FALSE_PER_RUNNER_UP, MOST_FALSE = 3.5, 0.4
BANDWIDTH = 0.05  # of scores


@dataclass(frozen=True)
class Prior:
    per_score: float  # log-odds
    per_lead: float
    # Below 1 among groups: that every record has a duplicate is no reason to merge two groups.
    saturation: float
    offset: float = 0.0  # the log-odds at the score NEUTRAL, with no lead
    # At each of SCORES, the odds that a favourite is a look-alike.
    look_alike_odds: Floats = field(default_factory=lambda: np.zeros(len(SCORES)))

    @staticmethod
    def of(sources: Sources) -> "Prior":
        return Prior(*(AMONG_RIVALS if sources.pair_off else AMONG_LOOK_ALIKES))

    def of_lead(self, margins: Floats) -> Floats:
        leads = np.clip(margins - TIE, 0, CLEAR_LEAD)
        return self.per_lead / 2 * (leads[:, 0] + leads[:, 1])

    def log_odds(self, scores: Floats, margins: Floats) -> Floats:
        return self.without_lead(scores) + self.of_lead(margins)

    def without_lead(self, scores: Floats) -> Floats:
        return self.per_score * (scores - NEUTRAL) + self.offset

    def odds_of_a_look_alike(self, scores: Floats) -> Floats:
        return self.look_alike_odds.astype(np.float32).take(_steps(scores))

    def cut_at(self, score: float) -> "Prior":
        return replace(self, offset=self.per_score * (NEUTRAL - score))

    def for_table(
        self, scores: Floats, margins: Floats, seekers: Sequence[int], tilting: float
    ) -> "Prior":
        """With the likeliest share of matched records and closeness of matches, by EM.

        `seekers` counts the records that could each gain a partner: in one table, or in both.
        The matches' scores are those of the usual table, tilted exponentially. `tilting` is how
        far the favourites may be taken for a fair sample of them.
        """
        own = replace(self, offset=0).log_odds(scores, margins)
        cells, counts = np.unique(
            np.rint(own * 16) * len(SCORES) + _steps(scores), return_counts=True
        )
        levels, steps = cells // len(SCORES) / 16, (cells % len(SCORES)).astype(int)
        excess = SCORES - NEUTRAL
        usual = np.exp(-(((SCORES - USUAL_SCORE) / USUAL_SPREAD) ** 2) / 2)
        usual /= usual.sum()
        tilted = usual * np.exp(TILTS[:, None] * excess)
        totals, means = np.log(tilted.sum(axis=1)), tilted @ excess / tilted.sum(axis=1)
        room, offset, tilt = np.array(seekers) + 2, 0.0, 0.0
        for _ in range(ROUNDS):
            matches = counts * sigmoid(levels + tilt * excess[steps] + offset)
            mean = matches @ excess[steps] + IMAGINED_MATCHES * usual @ excess
            tilt = tilting * float(
                np.interp(mean / (matches.sum() + IMAGINED_MATCHES), means, TILTS)
            )
            # The odds are those against each of the pair's records having no partner.
            matched = matches.sum() + 1
            # Three or more sources can chain into more matches than there are seekers.
            unmatched = np.maximum(1 - self.saturation * matched / room, 1 / room)
            share = np.log(matched / room.min()) - np.log(unmatched).sum()
            offset = float(share - np.interp(tilt, TILTS, totals))
        return replace(self, per_score=self.per_score + tilt, offset=offset)

    def with_look_alikes(self, rivalry: Rivalry, matched: int, seekers: Sequence[int]) -> "Prior":
        """Between two sources a runner-up is no partner, so the runners-up show how well a record
        without one can still do. `matched` records have one."""
        if not rivalry.sources.pair_off:
            return self
        smoothing = np.exp(-(((SCORES[:, None] - SCORES) / BANDWIDTH) ** 2) / 2)
        favourites, runners_up = (
            smoothing @ np.bincount(_steps(scores[scores > 0]), minlength=len(SCORES))
            for scores in rivalry.best.T
        )
        unmatched = np.prod(np.maximum(1 - matched / (np.array(seekers) + 1), 0))
        false = FALSE_PER_RUNNER_UP * unmatched**2 * runners_up / (favourites + 2)
        false = np.minimum.accumulate(np.minimum(false, MOST_FALSE))
        return replace(self, look_alike_odds=false / (1 - false))


def _steps(scores: Floats) -> Ints:
    """The nearest of SCORES, by its place."""
    return np.rint(np.clip(scores, 0, 1) * (len(SCORES) - 1)).astype(np.intp)
