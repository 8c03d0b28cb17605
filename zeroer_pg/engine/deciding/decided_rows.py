"""From a model and the records' neighbours to the rows' candidates, matches and entities."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from zeroer_pg.engine.comparing.feature_cache import FeatureCache
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding import rows
from zeroer_pg.engine.deciding.constrained_clustering import keep_rules
from zeroer_pg.engine.deciding.describing import candidate_batches
from zeroer_pg.engine.deciding.entities import Decision, decide
from zeroer_pg.engine.deciding.pruning import is_pruned, worth_keeping
from zeroer_pg.engine.deciding.rules import Ruled
from zeroer_pg.engine.deciding.scored import Scored, score
from zeroer_pg.engine.deciding.tally import RecordTally, RowTally
from zeroer_pg.engine.deciding.threshold import published, raised
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.problem import Ints, Settings
from zeroer_pg.engine.resolution import CandidateBatch, Overruled
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.status import is_match
from zeroer_pg.engine.verdicts import Verdicts


@dataclass(frozen=True)
class DecidedRows:
    candidates: rows.RowPairs
    candidate_batches: Callable[[], Iterator[CandidateBatch]]
    matches: Scored
    entities: Ints
    overruled: Overruled | None
    usual_size: float  # of a typical record's group
    record_tally: RecordTally
    row_tally: RowTally


def decide_rows(
    ruled: Ruled, near: Neighbourhood, model: Model, settings: Settings, runtime: Runtime
) -> DecidedRows:
    records, judge = near.records, raised(model, settings.cut)
    decision, result, overruled = _decided(ruled, near, judge, settings, runtime)
    matched = is_match(result.log_odds, settings.cut)
    matches = Scored(result.pairs[matched], result.log_odds[matched])
    entities = rows.entity_labels(matches.pairs, ruled.problem.sizes())
    return DecidedRows(
        result,
        partial(candidate_batches, records, near.cache, model, result, runtime),
        matches,
        entities,
        overruled,
        decision.usual_size,
        RecordTally.of(near, model, decision),
        RowTally.of(records, len(result.pairs), matches.pairs, entities, result.abridged),
    )


def _decided(
    ruled: Ruled, near: Neighbourhood, model: Model, settings: Settings, runtime: Runtime
) -> tuple[Decision, rows.RowPairs, Overruled | None]:
    """The decision on the records, the pairs of rows to store, and those that rules overrule."""
    problem, rules, records, chosen, allowed = ruled.problem, ruled.rules, near.records, None, None
    verdicts = rows.verdicts_on_records(records, problem)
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
    if chosen is None and is_pruned(records.in_all(len(own.pairs)), settings):
        hopes = np.maximum(own.log_odds, decided)
        stays = worth_keeping(own.pairs, hopes, np.ones(records.count, bool))
        parted = own.pairs.find(verdicts.no)
        stays[parted[parted >= 0]] = True
        kept = Scored(own.pairs[stays], decided[stays])
    result = rows.for_rows(records, kept, chosen, settings, rules)
    if not rules:
        return decision, published(result, model), None
    scorer = partial(score, FeatureCache(records.fields, room=0), model, runtime=runtime)
    result, overruled = keep_rules(
        rules, ruled.equal, result, records, scorer, model.sources.cardinality, settings
    )
    return decision, published(result, model), published(overruled, model)
