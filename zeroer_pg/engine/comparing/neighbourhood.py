"""The pairs that a model is learnt from: each record with its nearest neighbours.

They are used even where a predicate chooses the candidates, because a predicate's pairs may be all
matches or nearly all strangers, and two classes cannot be learnt from one.
"""

from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.arrays.graph import components
from zeroer_pg.engine.blocking import selection
from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.feature_cache import FeatureCache, unpacked
from zeroer_pg.engine.comparing.features import STEPS
from zeroer_pg.engine.comparing.importance import Spread
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.comparing.screening import Screen, fit_screen
from zeroer_pg.engine.problem import Floats, Ints, Pairs, Settings
from zeroer_pg.engine.reading.memory import release_free_memory
from zeroer_pg.engine.reading.records import Field, Records
from zeroer_pg.engine.runtime import Runtime, spans
from zeroer_pg.engine.verdicts import Verdicts

SAMPLE_PAIRS, MOST_SAMPLE_PAIRS = 30_000, 200_000
SAMPLE_MATCHES = 200  # where matches are rare, the sample grows to hold so many
PAIRS_PER_BATCH = 8000
ROOM_FOR_LATER_PAIRS = 64 << 20  # bytes of features; or as many as the neighbours take


@dataclass(frozen=True)
class Similarities:
    """The features of some pairs, by position."""

    pairs: Pairs
    cache: FeatureCache

    def __getitem__(self, positions: Ints) -> Floats:
        return self.cache.of(self.pairs[positions])

    def of_many(self, positions: Ints, runtime: Runtime) -> Floats:
        pairs = self.pairs[positions]
        batches = [pairs[batch] for batch in spans(len(pairs), PAIRS_PER_BATCH)]
        parts = runtime.map(FeatureCache.of, self.cache, batches or [pairs])
        return np.concatenate(list(parts))


@dataclass(frozen=True)
class Neighbourhood:
    records: Records
    pairs: Pairs  # sorted
    cache: FeatureCache  # at first all of them, but for those that screening spared
    agreement: Agreement
    scores: Floats  # of agreement; estimates for the pairs that screening spared
    screen: Screen | None

    @property
    def similarities(self) -> Similarities:
        return Similarities(self.pairs, self.cache)

    def sample(self, ties: Pairs, verdicts: Verdicts) -> Ints:
        """Positions of the pairs for EM. Tied records go in together, so constraints still bind."""
        groups = components(self._smaller_table_first(ties), self.records.count)
        # A group that is too large to take whole is sampled record by record.
        large = np.bincount(groups)[groups] > 100
        groups = np.where(large, np.arange(len(groups)), groups)
        draws = groups.astype(np.int64) * 2654435761 % (1 << 32) / (1 << 32)
        wanted = len(self.pairs) * SAMPLE_MATCHES / len(ties) if len(ties) else 0
        size = np.clip(wanted, SAMPLE_PAIRS, MOST_SAMPLE_PAIRS)
        taken = (draws * len(self.pairs) < size)[self._smaller_table_first(self.pairs).left]
        taken[self.pairs.find(verdicts.yes + verdicts.no)] = True
        return np.flatnonzero(taken)

    def _smaller_table_first(self, pairs: Pairs) -> Pairs:
        """Renumbers a link's records, so that swapping the tables draws the same sample."""
        left_count, right_count = self.records.counts()[0], self.records.counts()[-1]
        if not self.records.linking or left_count <= right_count:
            return pairs
        return Pairs(pairs.right - left_count, pairs.left + right_count)


def _spread(_: None, field: Field) -> Spread:
    return Spread.of(field)


def agreement_of(records: Records, settings: Settings, runtime: Runtime) -> Agreement:
    spreads = list(runtime.map(_spread, None, records.fields))
    size = records.in_all(max(records.counts()))
    agreement = Agreement.of(Layout.of(records.fields), spreads, size)
    if "chance" in settings.without:
        agreement = replace(agreement, needed=0)
    if "differences" in settings.without:
        agreement = replace(agreement, differences=[])
    return agreement


def explore(
    records: Records,
    verdicts: Verdicts,
    settings: Settings,
    runtime: Runtime,
    learnt: Agreement | None = None,
) -> Neighbourhood:
    """`learnt` is the agreement of other records of the same run."""
    runtime.enter("blocking")
    pairs = selection.neighbouring_pairs(records, settings.neighbours, runtime)
    repeated = np.flatnonzero((records.copies() > 1) & (not records.linking))
    pairs = pairs.union(Pairs.unordered(repeated, repeated) + verdicts.yes + verdicts.no)
    selection.check_limit(len(pairs), settings)
    release_free_memory(records.count)
    runtime.enter("features")
    agreement = learnt or agreement_of(records, settings, runtime)
    # In a link, as below a cut that the user has set, even a poor score can be a match.
    exhaustive = records.linking or settings.neighbours or settings.epsilon is not None
    fitted = None if exhaustive else fit_screen(records.fields, pairs, agreement, runtime)
    screen, scores = fitted or (None, np.empty(len(pairs), np.float32))
    chosen = scores >= screen.cut if screen else np.ones(len(pairs), bool)
    chosen[pairs.find(verdicts.yes + verdicts.no)] = True
    cache, places = FeatureCache(records.fields), np.flatnonzero(chosen)
    scores[places] = cache.add(pairs[places], agreement.measure, runtime)
    rows = cache.kept[0].rows
    cache.room = max(rows.nbytes, ROOM_FOR_LATER_PAIRS)
    if records.linking and not learnt:
        identical = rows[:, -1] == STEPS
        agreement = agreement.expecting_copies(int(identical.sum()), min(records.counts()))
        scores[identical] = agreement.score(unpacked(rows[identical]))
    return Neighbourhood(records, pairs, cache, agreement, scores, screen)
