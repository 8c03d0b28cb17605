"""Learning what words say from a first decision, and from people's answers."""

from dataclasses import replace

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.comparing.words import Words
from zeroer_pg.engine.deciding.entities import decide
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.word_evidence import SUREST, WeighedWords, WordEvidence
from zeroer_pg.engine.problem import Pairs, Settings
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.verdicts import Verdicts

MOST_PAIRS = 300_000


def with_words(near: Neighbourhood, model: Model, settings: Settings, runtime: Runtime) -> Model:
    """No verdict has a say here, so that what it teaches is learnt once."""
    group = near.agreement.subject
    if group is None or not near.records.fields[group].token_sets or "words" in settings.without:
        return model
    first = decide(near, model, None, Verdicts(Pairs.none(), Pairs.none()), settings, runtime)
    pairs, own = first.own.pairs, first.own.log_odds
    places = np.flatnonzero(
        (pairs.left != pairs.right) & (np.maximum(own, first.log_odds) > -SUREST)
    )
    places = places[:: len(places) // MOST_PAIRS + 1]
    words, evidence = Words.of(near.records.fields[group]), WordEvidence.none(group)
    if len(places):
        # A source's own look-alikes are examples of what parts entities, so its doubt is left out.
        own = own[places] - model.sources.log_odds(pairs[places])
        evidence = evidence.learnt(
            words, pairs[places], own.astype(float), 1.0 * (first.log_odds[places] > 0)
        )
    return replace(model, words=WeighedWords.of(evidence, words))


def with_taught_words(near: Neighbourhood, model: Model, verdicts: Verdicts) -> Model:
    pairs = verdicts.yes + verdicts.no
    if not model.words or not len(pairs):
        return model
    own = model.log_odds(pairs, near.cache.of(pairs)).astype(float)
    answers = 1.0 * (np.arange(len(pairs)) < len(verdicts.yes))
    evidence = model.words.evidence.taught(model.words.words, pairs, own, answers)
    return replace(model, words=WeighedWords.of(evidence, model.words.words))
