"""What a decision comes to, in counts that add up over the parts of a table."""

from dataclasses import dataclass, fields

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.entities import Decision
from zeroer_pg.engine.deciding.rows import with_several_partners
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import Flags, Ints, Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.status import MOST_CERTAIN

SAMPLED_MATCHES = 2000


@dataclass(frozen=True)
class RecordTally:
    neighbours: int = 0  # pairs
    matches: int = 0
    expected_right: float = 0.0  # of the matches, if the probabilities are believed
    expected_true: float = 0.0  # of all pairs
    unsupported: float = 0.0  # matches that rest on the prior, as the mixture would not make them
    matched: int = 0
    variants: int = 0  # records that would match one of their own source, but for that
    unmatched_copies: int = 0  # records whose identical rows do not match each other
    lost: int = 0  # records with neither a subject nor a match

    @staticmethod
    def of(near: Neighbourhood, model: Model, decision: Decision) -> "RecordTally":
        pairs, own, decided = decision.own.pairs, decision.own.log_odds, decision.log_odds
        is_match, matches, count = decided > 0, decision.matches(), near.records.count
        # A match counts by its own evidence too.
        log_odds = np.where(is_match, np.minimum(own, decided), decided).astype(float)
        chances = sigmoid(log_odds - model.unbelieved(log_odds))
        is_matched, variants, lost = _in(matches, count), 0, 0
        if model.sources.own_log_odds.any():
            parted = ~is_match & (own > model.sources.log_odds(pairs)) & model.sources.within(pairs)
            variants = int(_in(pairs[parted], count).sum())
        if (subject := near.agreement.subject) is not None:
            lost = int(np.sum((near.records.fields[subject].codes < 0) & ~is_matched))
        is_free = ~is_match & (decided > -MOST_CERTAIN)
        return RecordTally(
            len(near.pairs),
            len(matches),
            float(chances[is_match].sum()),
            float(chances.sum()),
            _unsupported_share(near, model, matches) * len(matches),
            int(np.count_nonzero(is_matched)),
            variants,
            int(np.count_nonzero(is_free & (pairs.left == pairs.right))),
            lost,
        )

    def __add__(self, other: "RecordTally") -> "RecordTally":
        return RecordTally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@dataclass(frozen=True)
class RowTally:
    rows: Ints  # of each table
    matched: Ints  # those of them that have a match
    with_several: Ints  # in a link, those that have several
    candidates: int
    matches: int
    entities: int
    abridged: int  # parts in which not every pair of an entity is listed
    by_source: Ints  # (2, sources): its rows with values, and those with a duplicate in it
    largest_entity: int

    @staticmethod
    def of(
        records: Records, candidates: int, matches: Pairs, entities: Ints, abridged: bool
    ) -> "RowTally":
        sizes, members = [len(of_rows) for of_rows in records.of_rows], np.bincount(entities)
        matched = np.split(members[entities] > 1, sizes[:-1])
        return RowTally(
            np.array(sizes),
            np.array([np.count_nonzero(side) for side in matched]),
            with_several_partners(matches) if records.linking else np.zeros(2, int),
            candidates,
            len(matches),
            int(np.count_nonzero(members)),
            int(abridged),
            _by_source(records, entities),
            int(members.max(initial=0)),
        )

    def __add__(self, other: "RowTally") -> "RowTally":
        sums = {f.name: getattr(self, f.name) + getattr(other, f.name) for f in fields(self)}
        return RowTally(**sums | {"largest_entity": max(self.largest_entity, other.largest_entity)})


def _in(pairs: Pairs, count: int) -> Flags:
    found = np.zeros(count, bool)
    found[pairs.left] = found[pairs.right] = True
    return found


def _unsupported_share(near: Neighbourhood, model: Model, matches: Pairs) -> float:
    if model.scorer is None or not len(matches):
        return 0.0
    features = near.cache.of(matches[:: len(matches) // SAMPLED_MATCHES + 1])
    return float(np.mean(model.scorer.weights(features).sum(axis=1) + model.scorer.offset < 0))


def _by_source(records: Records, entities: Ints) -> Ints:
    if records.linking or not records.source_count:
        return np.zeros((2, 0), int)
    rows = np.flatnonzero(records.of_rows[0] >= 0)
    sources, count = records.sources[records.of_rows[0][rows]], records.source_count + 1
    cells = entities[rows].astype(np.int64) * count + sources
    _, places, sizes = np.unique(cells, return_inverse=True, return_counts=True)
    return np.array([np.bincount(sources[sizes[places] > n], None, count)[:-1] for n in (0, 1)])
