"""A score for a pair that needs no fitting: how far it agrees in what matters, beyond chance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.comparing.differences import Difference, own_identifiers, telling_differences
from zeroer_pg.engine.comparing.features import HALF_INFORMATION
from zeroer_pg.engine.comparing.importance import Spread, families, importances
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs
from zeroer_pg.engine.reading.roles.catalogue import NAMES

NEUTRAL = 0.54  # the score of a pair that is as likely a match as not, other things being equal
# What is taken from the score:
CONFLICT = 0.2  # where each record has words in its subject that the other lacks
DIFFERENCES = {"value": 0.1, "year": 0.1, "number": 0.25}
CHANCE = 0.03  # for each nat by which the pair's information falls short of ...
BEYOND_CHANCE = 7.0  # ... this much more than it takes to single out a record of the table
MOST_SHORTFALL = 15.0
UNSEEN_INFORMATION = 4.0  # nats: duplicates make their own values look common ...
OWN_HOLDERS = (3, 20)  # ... if a value has as few holders as the first, and not from the second
COPIES = 0.2  # added for each unit of the log-odds that a record has an identical partner
TRIFLE = 0.1  # of the weightiest attribute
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
            importances(layout.attributes, spreads, of),
            telling_differences(layout, of),
            float(np.log(records)) + BEYOND_CHANCE,
        )

    def expecting_copies(self, copies: int, records: int) -> "Agreement":
        """Where most of a table's records stand in the other unchanged, that is their partner."""
        copied = min(copies, records)
        log_odds = np.log((copied + 0.1) / (records - copied + 0.1))
        return replace(self, of_copies=COPIES * max(float(log_odds), 0))

    def score(self, features: Floats) -> Floats:
        """1 for equal records that share enough; it can fall below 0."""
        return self.total(self.terms(features))

    def measure(self, _: Pairs, features: Floats) -> Floats:
        return self.score(features)

    @staticmethod
    def total(terms: Floats) -> Floats:
        return row_sums(terms) + np.float32(NEUTRAL)

    def terms(self, features: Floats) -> Floats:
        """(pairs, attributes): what each adds to NEUTRAL. Chance counts to the whole record."""
        return self.terms_and_chance(features)[0]

    def terms_and_chance(self, features: Floats) -> tuple[Floats, Floats]:
        """The second is the logarithm of how many strangers in the table would agree as well."""
        features = np.asfortranarray(features, np.float32)
        terms = np.empty((len(features), len(self.families)), np.float32, order="F")
        importances, whole = self.importances.astype(np.float32), self.layout.first(-1)
        shared, differing, compared = _weigh(features.T, *self._places, importances, terms.T)
        shortfall = self.needed - HALF_INFORMATION * shared
        terms[:, -1] -= CHANCE * np.clip(shortfall, 0, MOST_SHORTFALL)
        # What the whole record lacks for an empty column is no omission, but for the subject.
        omitted = (
            features[:, self.layout.place(len(importances) - 1, "word_overlap")]
            - features[:, whole]
        )
        empty = 1 - compared / (importances[:-1].sum() + 1e-6)
        if self.subject is not None:
            empty[np.isnan(features[:, self.layout.first(self.subject)])] = 0
        terms[:, -1] += np.fmax(omitted * empty * importances[-1] / (compared + importances[-1]), 0)
        if self.of_copies:
            terms[:, -1] += self.of_copies * (features[:, -1] == 1)
        if self.subject is not None:
            renamed = self.share_an_identifier(features)
            terms[:, self.subject] -= CONFLICT * self.conflicts(features) * ~renamed
            terms[renamed] = np.maximum(terms[renamed], 0)  # an identifier of its own outweighs all
        for difference in self.differences:
            terms[:, difference.group] -= _cost(difference, features)
        # Any attribute might have been the one to differ, which gives a stranger more tries.
        return terms, shortfall - np.float32(BEYOND_CHANCE) - self._uncounted(features) + differing

    def _uncounted(self, features: Floats) -> Floats:
        """What the sum of the attributes' information lacks, or counts twice, in nats."""
        firsts, of = self._places[0][:-1], np.array(self.families[:-1])
        squeezed = np.fmax(features[:, firsts + 1].T, 0)
        nats = HALF_INFORMATION * squeezed / (np.float32(1.001) - squeezed)
        # An e-mail address spells the name again. Only if it is equal does it say more.
        names, twice = nats[np.isin(of, NAMES)].sum(axis=0), np.zeros(len(features), np.float32)
        for group in np.flatnonzero(of == "email"):
            repeated = np.minimum(nats[group], names)
            repeated[features[:, firsts[group]] == 1] *= 1 - OVERLAPPING
            nats[group] -= repeated
            twice += repeated
        holders = self.needed - BEYOND_CHANCE - nats.max(axis=0, initial=0)  # their logarithm
        few, many = np.log(OWN_HOLDERS, dtype=np.float32)
        return UNSEEN_INFORMATION * np.clip((many - holders) / (many - few), 0, 1) - twice

    def share_an_identifier(self, features: Floats) -> Flags:
        return (features[:, own_identifiers(self.layout)] == 1).any(axis=1)

    def conflicts(self, features: Floats) -> Floats:
        """How far each record has words that the other lacks, in its subject or else anywhere."""
        group = len(self.families) - 1 if self.subject is None else self.subject
        overlap = self.layout.place(group, "word_overlap")
        return np.fmax(1 - features[:, overlap], 0) if overlap else np.zeros(len(features))

    def disagrees(self, features: Floats) -> Flags:
        """Whether the values that both records have differ in something that matters."""
        differing = np.fmax(1 - features[:, self._places[0][:-1]], 0) @ self.importances[:-1]
        return differing >= self.importances.max() * TRIFLE

    @cached_property
    def subject(self) -> int | None:
        return list(self.families).index("subject") if "subject" in self.families else None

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


def row_sums(matrix: Floats) -> Floats:
    """Always added from left to right, which NumPy does not promise."""
    return reduce(np.add, matrix.T)


def _cost(difference: Difference, features: Floats) -> Floats:
    return DIFFERENCES[difference.kind] * np.fmax(difference.degree(features), 0)


@kernel
def _weigh(
    columns: Floats, firsts: Ints, sources: Ints, importances: Floats, terms: Floats
) -> tuple[Floats, Floats, Floats]:
    """Sets the weighted mean of the similarities as terms.

    Returns the information in all and, without the whole record, the importance of what differs
    and of what both records have.
    """
    groups, count = terms.shape
    zero, neutral, overlapping = np.float32(0), np.float32(NEUTRAL), np.float32(OVERLAPPING)
    information = np.zeros((groups, count), np.float32)
    totals, shared = np.full(count, 1e-6, np.float32), np.zeros(count, np.float32)
    differing, compared = np.zeros(count, np.float32), np.zeros(count, np.float32)
    for group in range(groups):
        first, importance, held = firsts[group], importances[group], information[sources[group]]
        for pair in range(count):
            similarity, squeezed = columns[first, pair], columns[first + 1, pair]
            present = similarity == similarity
            totals[pair] += importance if present else zero
            terms[group, pair] = importance * (similarity - neutral) if present else zero
            own = squeezed / (np.float32(1.001) - squeezed) if present else zero
            held[pair] = max(own, held[pair]) + overlapping * min(own, held[pair])
    for group in range(groups):
        for pair in range(count):
            terms[group, pair] /= totals[pair]
    for group in range(groups - 1):
        for pair in range(count):
            shared[pair] += information[group, pair]
            similarity = columns[firsts[group], pair]
            present = similarity == similarity
            differing[pair] += (
                importances[group] * (np.float32(1) - similarity) if present else zero
            )
            compared[pair] += importances[group] if present else zero
    # The whole record also sees text that has slipped into another column.
    for pair in range(count):
        shared[pair] = max(shared[pair], information[groups - 1, pair])
    return shared, differing, compared
