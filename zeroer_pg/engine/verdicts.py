"""People's answers on pairs, which overrule the model."""

from dataclasses import dataclass

from zeroer_pg.engine.problem import Floats, Pairs
from zeroer_pg.engine.status import CONFIRMED, REJECTED, bounded


@dataclass(frozen=True)
class Verdicts:
    yes: Pairs
    no: Pairs

    def impose(self, pairs: Pairs, log_odds: Floats) -> Floats:
        """The log-odds of these sorted pairs, with each verdict's in place of the model's."""
        log_odds = bounded(log_odds)
        for known, certainty in ((self.yes, CONFIRMED), (self.no, REJECTED)):
            if len(known):
                places = pairs.find(known)
                log_odds[places[places >= 0]] = certainty
        return log_odds
