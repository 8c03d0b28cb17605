"""A score for a pair that needs no fitting: how far it agrees in what matters, beyond chance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.comparing.differences import Difference, telling_differences
from zeroer_pg.engine.comparing.features import HALF_INFORMATION
from zeroer_pg.engine.comparing.importance import Spread, families, importances
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.problem import Floats, Ints
from zeroer_pg.engine.reading.roles import NAMES

NEUTRAL = 0.54  # the score of a pair that is as likely a match as not, other things being equal
# What is taken from the score:
CONFLICT = 0.2  # where each record has words in its subject that the other lacks
DIFFERENCES = {"value": 0.1, "year": 0.1, "number": 0.25}
CHANCE = 0.03  # for each nat by which the pair's information falls short of ...
BEYOND_CHANCE = 7.0  # ... this much more than it takes to single out a record of the table
MOST_SHORTFALL = 15.0
COPIES = 0.2  # added for each unit of the log-odds that a record has an identical partner
OVERLAPPING = 0.3  # of the information of a city, beside that of its postcode


@dataclass(frozen=True)
class Agreement:
    layout: Layout
    families: Sequence[str]
    importances: Floats
    differences: Sequence[Difference]
    needed: float  # nats of information
    of_copies: float = 0.0  # added for two identical records

    @staticmethod
    def of(layout: Layout, spreads: Sequence[Spread], records: int) -> "Agreement":
        """`records` is the size of the table in which a partner is sought."""
        of = families(layout.attributes, spreads)
        return Agreement(
            layout,
            of,
            importances(layout.attributes, spreads),
            telling_differences(layout, of),
            float(np.log(records)) + BEYOND_CHANCE,
        )

    def expecting_copies(self, features: Floats, records: int) -> "Agreement":
        """Where most of a table's records stand in the other unchanged, that is their partner."""
        copied = min(int(np.sum(features[:, -1] == 1)), records)
        log_odds = np.log((copied + 0.1) / (records - copied + 0.1))
        return replace(self, of_copies=COPIES * max(float(log_odds), 0))

    def score(self, features: Floats) -> Floats:
        """1 for equal records that share enough; it can fall below 0."""
        return self.total(self.terms(features))

    @staticmethod
    def total(terms: Floats) -> Floats:
        return np.einsum("ij->i", terms) + np.float32(NEUTRAL)

    def terms(self, features: Floats) -> Floats:
        """(pairs, attributes): what each adds to NEUTRAL. Chance counts to the whole record."""
        features = np.ascontiguousarray(features, np.float32)
        terms = np.empty((len(features), len(self.families)), np.float32)
        shared = np.empty(len(features), np.float32)
        _weigh(features, *self._places, self.importances, NEUTRAL, OVERLAPPING, terms, shared)
        terms[:, -1] -= CHANCE * np.clip(self.needed - HALF_INFORMATION * shared, 0, MOST_SHORTFALL)
        if self.of_copies:
            terms[:, -1] += self.of_copies * (features[:, -1] == 1)
        if "subject" in self.families:
            subject = list(self.families).index("subject")
            if (overlap := self.layout.place(subject, "word_overlap")) is not None:
                terms[:, subject] -= CONFLICT * np.fmax(1 - features[:, overlap], 0)
        for difference in self.differences:
            terms[:, difference.group] -= _cost(difference, features)
        return terms

    def cost_of_differences(self, features: Floats) -> Floats:
        return sum((_cost(d, features) for d in self.differences), np.zeros(len(features)))

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """Each attribute's first feature, and the first attribute that says the same as it."""
        repeating = {"place": "place"}
        if "full_name" in self.families:
            repeating |= dict.fromkeys(NAMES, "name")
        sources = [repeating.get(family, group) for group, family in enumerate(self.families)]
        firsts = [self.layout.first(group) for group in range(len(sources))]
        return np.array(firsts), np.array([sources.index(source) for source in sources])


def _cost(difference: Difference, features: Floats) -> Floats:
    return DIFFERENCES[difference.kind] * np.fmax(difference.degree(features), 0)


@kernel
def _weigh(
    features: Floats,
    firsts: Ints,
    sources: Ints,
    importances: Floats,
    neutral: float,
    overlapping: float,
    terms: Floats,
    shared: Floats,
) -> None:
    """The weighted mean of the similarities as terms, and the information in all."""
    groups = len(firsts)
    information = np.empty(groups, np.float32)
    for pair in range(len(features)):
        total = np.float32(1e-6)
        for group in range(groups):
            similarity, squeezed = features[pair, firsts[group]], features[pair, firsts[group] + 1]
            terms[pair, group] = information[group] = 0
            if similarity == similarity:
                total += importances[group]
                terms[pair, group] = importances[group] * (similarity - neutral)
                own, held = squeezed / (1.001 - squeezed), information[sources[group]]
                information[sources[group]] = max(own, held) + overlapping * min(own, held)
        of_columns = np.float32(0)
        for group in range(groups):
            terms[pair, group] /= total
            of_columns += information[group]
        # The whole record also sees text that has slipped into another column.
        shared[pair] = max(of_columns - information[groups - 1], information[groups - 1])
