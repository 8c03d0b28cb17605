"""The parts' candidates and index entries, brought into the order in which they are stored."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.feature_cache import packed, unpacked
from zeroer_pg.engine.deciding.describing import PAIRS_PER_BATCH
from zeroer_pg.engine.incremental import token_index
from zeroer_pg.engine.incremental.token_index import Entries, IndexShape, Shard
from zeroer_pg.engine.parts.cluster import places_by_receiver
from zeroer_pg.engine.parts.rows import Outline, Part
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import DOUBTFUL_PAIRS, CandidateBatch
from zeroer_pg.engine.runtime import spans


@dataclass(frozen=True)
class Candidates:
    """In two bytes for each feature and weight."""

    pairs: Pairs
    log_odds: Floats
    features: Ints
    weights: Floats

    @staticmethod
    def of(batch: CandidateBatch, part: Part) -> "Candidates":
        features, weights = packed(batch.features), batch.weights.astype(np.float16)
        return Candidates(part.in_whole(batch.pairs), batch.log_odds, features, weights)

    @staticmethod
    def joined(parts: Sequence["Candidates"]) -> "Candidates":
        parts = [part for part in parts if len(part.pairs)]
        if not parts:
            none = np.empty(0, np.float32)
            return Candidates(Pairs.none(), none, np.empty(0, np.uint16), none)
        columns = zip(*((p.log_odds, p.features, p.weights) for p in parts), strict=True)
        return Candidates(Pairs.joined(p.pairs for p in parts), *map(np.concatenate, columns))

    def __getitem__(self, at: Ints | slice) -> "Candidates":
        return Candidates(self.pairs[at], self.log_odds[at], self.features[at], self.weights[at])

    def batches(self) -> Iterator[CandidateBatch]:
        for own in map(self.__getitem__, spans(len(self.pairs), PAIRS_PER_BATCH)):
            features = np.ascontiguousarray(unpacked(own.features))
            yield CandidateBatch(own.pairs, features, own.weights.astype(np.float32), own.log_odds)


@dataclass(frozen=True)
class Parcel:
    """For a stretch: the candidates whose left row is in it, and those whose right row is."""

    as_left: Candidates
    as_right: Pairs

    @staticmethod
    def joined(parcels: Sequence["Parcel"]) -> "Parcel":
        """With the first sorted."""
        as_left = Candidates.joined([parcel.as_left for parcel in parcels])
        as_right = Pairs.joined(parcel.as_right for parcel in parcels)
        return Parcel(as_left[np.argsort(as_left.pairs.keys())], as_right)


def candidates_by_stretch(
    part: Part, batches: Iterable[CandidateBatch], outline: Outline
) -> list[Parcel]:
    found = Candidates.joined([Candidates.of(batch, part) for batch in batches])
    lefts, rights = map(outline.places_by_stretch, outline.numbered(found.pairs).ends(True))
    return [Parcel(found[a], found.pairs[b]) for a, b in zip(lefts, rights, strict=True)]


def most_doubtful(log_odds: Floats) -> Floats:
    return log_odds[np.argsort(np.abs(log_odds))[:DOUBTFUL_PAIRS]]


def entries_by_shard(
    part: Part, records: Records, shape: IndexShape, receivers: int
) -> list[list[Entries]]:
    """Each receiver gets whole shards, of each table."""
    sets, lightest, sides = records.fields[-1].token_sets, token_index.lightest_indexed(records), []
    for side, ordinals in enumerate(part.ordinals):
        owners, rows = token_index.indexed_rows(records, side)
        entries = shape.entries(sets, owners, ordinals[rows], lightest)
        shards = (entries >> np.uint64(64 - shape.shard_bits)).astype(np.int64)
        places = places_by_receiver(shards * receivers >> shape.shard_bits, receivers)
        sides.append([entries[own] for own in places])
    return [list(parcel) for parcel in zip(*sides, strict=True)]


def shards_of(parcels: list[list[Entries]], shape: IndexShape) -> list[Shard]:
    return [
        shard
        for side, entries in enumerate(zip(*parcels, strict=True))
        for shard in token_index.shards_of(shape, side, np.concatenate(entries))
    ]
