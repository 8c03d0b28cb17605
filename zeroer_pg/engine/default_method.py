"""`method: auto`, from the records to a resolution."""

from dataclasses import replace
from functools import partial

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import explore
from zeroer_pg.engine.deciding import rows
from zeroer_pg.engine.deciding.caution import with_caution
from zeroer_pg.engine.deciding.decided_rows import DecidedRows, decide_rows
from zeroer_pg.engine.deciding.findings import telling_words
from zeroer_pg.engine.deciding.learning_words import with_taught_words, with_words
from zeroer_pg.engine.deciding.rules import Ruled
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.incremental.token_index import build_shards
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.training import Training, train
from zeroer_pg.engine.preparing import Prepared
from zeroer_pg.engine.problem import Settings
from zeroer_pg.engine.reading.memory import release_free_memory
from zeroer_pg.engine.resolution import Feature, Resolution
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.summing_up import Fitted, outcome
from zeroer_pg.engine.teaching.lesson import teach
from zeroer_pg.engine.teaching.questions import choose_questions


def resolve_records(
    ruled: Ruled, ready: Prepared, settings: Settings, device: Device, runtime: Runtime
) -> Resolution:
    fitted, decided = fit_and_decide(ruled, ready, settings, device, runtime)
    release_free_memory(ready.records.count)
    return Resolution(
        **vars(outcome(fitted, decided.record_tally, decided.row_tally)),
        candidate_batches=decided.candidate_batches,
        matches=decided.matches.pairs,
        match_log_odds=decided.matches.log_odds,
        entities=decided.entities,
        overruled=decided.overruled,
        index_shards=partial(build_shards, fitted.stored.index, ready.records, runtime),
    )


def fit_and_decide(
    ruled: Ruled, ready: Prepared, settings: Settings, device: Device, runtime: Runtime
) -> tuple[Fitted, DecidedRows]:
    problem, records = ruled.problem, ready.records
    verdicts = rows.verdicts_on_records(records, problem)
    near = ready.near or explore(records, verdicts, settings, runtime)
    training = train(near, verdicts, settings, device, runtime)
    asked = rows.to_records(records, problem.asked)
    untaught = with_words(near, training.model, settings, runtime)
    lesson = teach(near, untaught, verdicts, asked, problem.examples)
    model = with_taught_words(near, lesson.model, verdicts)
    model = with_caution(near, model, training.favourites)
    decided = decide_rows(ruled, near, model, settings, runtime)
    model = replace(model, usual_size=decided.usual_size)
    fitted = Fitted(
        stored=StoredModel.of(ready.plan, ready.source, records, model),
        features=_fitted_features(training),
        iterations=training.fit.iterations,
        converged=training.fit.converged,
        device=device.name,
        words=telling_words(records, model),
        questions=choose_questions(records, lesson, decided.candidates, decided.entities, verdicts),
        examples=lesson.examples_of(problem.known_matches + problem.known_non_matches),
        answers=len(problem.asked) + len(problem.examples),
        sources=ready.source.names(problem.left) if ready.source else [],
        rule_names=ruled.rules.names,
        warnings=ruled.rules.unmet_warnings(),
    )
    return fitted, decided


def _fitted_features(training: Training) -> list[Feature]:
    scorer = training.fit.scorer
    fitted = np.stack([scorer.fitted.means, scorer.deviations()], 1)
    moments = np.concatenate([fitted, training.margins], 2)
    return [
        Feature(name, attribute, *moments[:, :, j].ravel().tolist())
        for j, (name, attribute) in enumerate(training.model.layout().names())
    ]
