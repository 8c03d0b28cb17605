"""People's answers on pairs, which overrule the model."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.problem import Floats, Pairs

VERDICT = 100.0  # the log-odds of a person's yes


@dataclass(frozen=True)
class Verdicts:
    yes: Pairs
    no: Pairs

    def impose(self, pairs: Pairs, log_odds: Floats) -> Floats:
        """The log-odds of these sorted pairs, with each verdict's in place of the model's."""
        log_odds = np.clip(log_odds, 1 - VERDICT, VERDICT - 1)
        for known, certainty in ((self.yes, VERDICT), (self.no, -VERDICT)):
            if len(known):
                places = pairs.find(known)
                log_odds[places[places >= 0]] = certainty
        return log_odds
