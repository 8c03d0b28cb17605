"""`method: auto`, from the records to a resolution."""

from dataclasses import replace
from functools import partial

import numpy as np

from zeroer_pg.engine.comparing.feature_cache import FeatureCache
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood, explore
from zeroer_pg.engine.deciding import rows
from zeroer_pg.engine.deciding.assessing import assess, doubt, unsupported
from zeroer_pg.engine.deciding.caution import with_caution
from zeroer_pg.engine.deciding.constrained_clustering import keep_rules
from zeroer_pg.engine.deciding.describing import candidate_batches
from zeroer_pg.engine.deciding.doubts import doubts_of
from zeroer_pg.engine.deciding.entities import Decision, decide
from zeroer_pg.engine.deciding.findings import own_duplicates, telling_words
from zeroer_pg.engine.deciding.joining import LARGEST_LISTED_ENTITY
from zeroer_pg.engine.deciding.learning_words import with_taught_words, with_words
from zeroer_pg.engine.deciding.pruning import is_pruned, worth_keeping
from zeroer_pg.engine.deciding.rules import Rules
from zeroer_pg.engine.deciding.scored import Scored, score
from zeroer_pg.engine.deciding.threshold import published, raised
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.incremental.token_index import build_shards
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.fitting import Fit
from zeroer_pg.engine.model.training import Training, train
from zeroer_pg.engine.preparing import Prepared
from zeroer_pg.engine.problem import Pairs, Problem, Settings
from zeroer_pg.engine.reading.memory import release_free_memory
from zeroer_pg.engine.resolution import Assessment, Feature, Overruled, Resolution, SourceCounts
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.status import is_match
from zeroer_pg.engine.teaching.lesson import teach
from zeroer_pg.engine.teaching.questions import choose_questions
from zeroer_pg.engine.verdicts import Verdicts

A_FEW_DOZEN = 30  # answers


def resolve_records(
    problem: Problem,
    ready: Prepared,
    rules: Rules,
    equal: Pairs,
    settings: Settings,
    device: Device,
    runtime: Runtime,
) -> Resolution:
    plan, records = ready.plan, ready.records
    verdicts = rows.verdicts_on_records(records, problem)
    near = ready.near or explore(records, verdicts, settings, runtime)
    training = train(near, verdicts, settings, device, runtime)
    asked = rows.to_records(records, problem.asked)
    untaught = with_words(near, training.model, settings, runtime)
    lesson = teach(near, untaught, verdicts, asked, problem.examples)
    model = with_taught_words(near, lesson.model, verdicts)
    model = with_caution(near, model, training.favourites)
    judge = raised(model, settings.cut)
    decision, result, overruled = _decided(
        problem, near, judge, verdicts, rules, equal, settings, runtime
    )
    matched = is_match(result.log_odds, settings.cut)
    matches = result.pairs[matched]
    entities = rows.entity_labels(matches, problem.sizes())
    sources = None
    if column := ready.source:
        shares = own_duplicates(records, entities)
        sources = SourceCounts(column.name, column.names(problem.left), shares)
    notes = [*plan.notes, *_source_notes(sources)]
    by_the_prior = unsupported(near, model, decision)
    doubts = [*plan.doubts, *doubts_of(near, model, decision)]
    assessment = assess(
        doubt(model, decision), by_the_prior, entities, problem.sizes(), notes, doubts
    )
    stored = StoredModel.of(
        plan, ready.source, records, replace(model, usual_size=decision.usual_size)
    )
    is_taught = len(problem.asked) + len(problem.examples) >= A_FEW_DOZEN
    release_free_memory(records.count)
    return Resolution(
        attributes=model.layout().attributes,
        left_out=plan.left_out,
        features=_fitted_features(training),
        prior_log_odds=model.offset(),
        cardinality=rows.widened(model.sources.cardinality, matches),
        candidate_count=len(result.pairs),
        candidate_batches=partial(candidate_batches, records, near.cache, model, result, runtime),
        matches=matches,
        match_log_odds=result.log_odds[matched],
        entities=entities,
        iterations=training.fit.iterations,
        converged=training.fit.converged,
        warnings=[
            *doubts,
            *_warnings(assessment, training.fit, result, is_taught),
            *rules.warnings(),
        ],
        overruled=overruled,
        assessment=assessment,
        sources=sources,
        words=telling_words(records, model),
        device=device.name,
        model=stored.to_bytes(),
        questions=choose_questions(records, lesson, result, entities, verdicts),
        examples=lesson.examples_of(problem.known_matches + problem.known_non_matches),
        index_shards=partial(build_shards, stored.index, records, runtime),
    )


def _decided(
    problem: Problem,
    near: Neighbourhood,
    model: Model,
    verdicts: Verdicts,
    rules: Rules,
    equal: Pairs,
    settings: Settings,
    runtime: Runtime,
) -> tuple[Decision, rows.RowPairs, Overruled | None]:
    """The decision on the records, the pairs of rows to store, and those that rules overrule."""
    records, chosen, allowed = near.records, None, None
    if problem.candidates is not None:
        chosen = (problem.candidates + problem.known_matches + problem.known_non_matches).distinct()
        allowed = rows.to_records(records, chosen)
        allowed = allowed[allowed.left >= 0].distinct()
    if rules and model.sources.compete:  # a forbidden partner must not beat the right one
        rivals = near.pairs if allowed is None else allowed
        forbidden = rivals[rules.forbids_records(records, rivals)]
        verdicts = Verdicts(verdicts.yes, verdicts.no + forbidden)
    decision = decide(near, model, allowed, verdicts, settings, runtime)
    own, decided = decision.own, decision.log_odds
    kept = Scored(own.pairs, decided)
    if chosen is None and is_pruned(len(own.pairs), settings):
        hopes = np.maximum(own.log_odds, decided)
        stays = worth_keeping(own.pairs, hopes, np.ones(records.count, bool))
        parted = own.pairs.find(verdicts.no)
        stays[parted[parted >= 0]] = True
        kept = Scored(own.pairs[stays], decided[stays])
    result = rows.for_rows(records, kept, chosen, settings, rules)
    if not rules:
        return decision, published(result, model), None
    scorer = partial(score, FeatureCache(records.fields, room=0), model, runtime=runtime)
    cardinality = model.sources.cardinality
    result, overruled = keep_rules(rules, equal, result, records, scorer, cardinality, settings)
    return decision, published(result, model), published(overruled, model)


def _fitted_features(training: Training) -> list[Feature]:
    scorer = training.fit.scorer
    fitted = np.stack([scorer.fitted.means, scorer.deviations()], 1)
    moments = np.concatenate([fitted, training.margins], 2)
    return [
        Feature(name, attribute, *moments[:, :, j].ravel().tolist())
        for j, (name, attribute) in enumerate(training.model.layout().names())
    ]


def _source_notes(sources: SourceCounts | None) -> list[str]:
    if not sources or not sources.sources:
        return []
    share = np.average(sources.own_duplicates, weights=[rows for _, rows in sources.sources])
    return [
        f'Column "{sources.column}" names the source of each row: there are '
        f"{len(sources.sources):,}, and {share:.0%} of the rows have a duplicate in their own."
    ]


def _warnings(
    assessment: Assessment, fit: Fit, result: rows.RowPairs, is_taught: bool
) -> list[str]:
    warnings = []
    if assessment.trust == "low":
        advice = (
            "Audit a sample with `zeroer review`, or with zeroer.questions and zeroer.quality"
            if is_taught
            else "Answer a few dozen pairs with `zeroer review`, or with zeroer.questions, "
            "zeroer.decide and zeroer.learn"
        )
        warnings.append(
            "The matches are hard to tell from look-alikes, so many pairs may be on the wrong "
            f"side. {advice}, before you rely on the result."
        )
    if not fit.converged:
        warnings.append(
            f"EM did not converge in {fit.iterations} iterations, so doubtful pairs may be "
            "on the wrong side of 0.5. Raising `max_iterations` may help."
        )
    if result.abridged:
        warnings.append(
            f"An entity has more than {LARGEST_LISTED_ENTITY} rows, or there are more pairs than "
            "`max_candidates`. Only enough pairs to connect such an entity are listed as matches; "
            "`entities` has all its rows."
        )
    return warnings
