"""What a run has learnt of its words, for people to read."""

import numpy as np

from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import TellingWords

MOST_WORDS = 10_000
LEAST_WEIGHT = 0.05  # log-odds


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
