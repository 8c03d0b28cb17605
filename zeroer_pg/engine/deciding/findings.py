"""What a run has learnt of its sources and its words, for people to read."""

import numpy as np

from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.problem import Ints
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import TellingWords

MOST_WORDS = 10_000
LEAST_WEIGHT = 0.05  # log-odds


def own_duplicates(records: Records, entities: Ints) -> list[float]:
    """For each source, the share of its rows that are in an entity with another of its rows."""
    rows = np.flatnonzero(records.of_rows[0] >= 0)
    sources, count = records.sources[records.of_rows[0][rows]], records.source_count + 1
    cells = entities[rows].astype(np.int64) * count + sources
    _, places, sizes = np.unique(cells, return_inverse=True, return_counts=True)
    repeated, every = (np.bincount(sources, sizes[places] > n, count)[:-1] for n in (1, 0))
    return (repeated / np.maximum(every, 1)).tolist()


def telling_words(records: Records, model: Model) -> TellingWords | None:
    """Of a large vocabulary, those that weigh most in all."""
    if not model.words:
        return None
    words, weights = model.words.words, model.words.weights
    field = records.fields[model.words.evidence.group]
    heaviest = np.abs(weights).max(axis=0)
    order = np.argsort(-heaviest * np.bincount(words.numbers), kind="stable")
    chosen = order[heaviest[order] >= LEAST_WEIGHT][:MOST_WORDS]
    units = field.strings.units
    return TellingWords(
        field.attribute.name,
        {
            units[start:stop].tobytes().decode("utf-16-le", "replace"): (unshared, shared)
            for (start, stop), (unshared, shared) in zip(
                words.places[chosen].tolist(), weights[:, chosen].T.round(2).tolist(), strict=True
            )
        },
    )
