"""`method: auto`, from the records to a resolution."""

from functools import partial

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import explore
from zeroer_pg.engine.deciding import rows
from zeroer_pg.engine.deciding.deduplication import LARGEST_LISTED_ENTITY, deduplicate
from zeroer_pg.engine.deciding.describing import candidate_batches
from zeroer_pg.engine.deciding.linking import link
from zeroer_pg.engine.deciding.outcome import Outcome
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.incremental.token_index import build_shards
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.model.survey import Finding
from zeroer_pg.engine.problem import Problem, Settings
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import Feature, Resolution
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.verdicts import Verdicts


def resolve_records(
    problem: Problem,
    plan: Plan,
    records: Records,
    settings: Settings,
    device: Device,
    runtime: Runtime,
) -> Resolution:
    known = [
        rows.to_records(records, p) for p in (problem.known_matches, problem.known_non_matches)
    ]
    verdicts = Verdicts(*known)
    chosen = allowed = None
    if problem.candidates is not None:
        chosen = (problem.candidates + problem.known_matches + problem.known_non_matches).distinct()
        allowed = rows.to_records(records, chosen)
        allowed = allowed[allowed.left >= 0].distinct()
    near = explore(records, verdicts, settings, runtime)
    outcome = (link if records.linking else deduplicate)(
        near, allowed, verdicts, settings, device, runtime
    )
    result = rows.for_rows(records, outcome.scored, chosen, settings)
    is_match = result.log_odds > 0
    model = outcome.model
    stored = StoredModel.of(plan, records, model, outcome.cardinality)
    return Resolution(
        attributes=model.layout().attributes,
        left_out=plan.left_out,
        features=_fitted_features(model),
        prior_log_odds=model.scorer.prior,
        cardinality=outcome.cardinality,
        candidate_count=len(result.pairs),
        candidate_batches=partial(candidate_batches, near, model, result, runtime),
        matches=result.pairs[is_match],
        match_log_odds=result.log_odds[is_match],
        entities=rows.entity_labels(result.pairs[is_match], [len(of) for of in records.of_rows]),
        iterations=outcome.fit.iterations,
        converged=outcome.fit.converged,
        warnings=_warnings(outcome, result),
        device=device.name,
        model=stored.to_bytes(),
        index_shards=partial(build_shards, stored.index, records),
    )


def _fitted_features(model: Model) -> list[Feature]:
    means = model.scorer.fitted.means
    deviations = np.sqrt(np.diagonal(model.scorer.fitted.covariances, axis1=1, axis2=2))
    return [
        Feature(
            name,
            attribute,
            *map(float, (means[0, j], deviations[0, j], means[1, j], deviations[1, j])),
        )
        for j, (name, attribute) in enumerate(model.layout().names())
    ]


def _warnings(outcome: Outcome, result: rows.RowPairs) -> list[str]:
    warnings = []
    if outcome.finding is Finding.NONE:
        warnings.append(
            "No group of matches stands apart from the other pairs, so only nearly identical "
            "records are matched. If you expected more, name the identifying columns in `columns`, "
            "or for loosely written text set the option `epsilon` near 0.5."
        )
    if outcome.finding is Finding.DIFFUSE:
        warnings.append(
            "No clear gap parts the matches from look-alikes, such as the variants of a product, "
            "so some of those may be matched. Check a sample; for fewer matches, set the option "
            "`epsilon` near 0.8."
        )
    if not outcome.fit.converged:
        warnings.append(
            f"EM did not converge in {outcome.fit.iterations} iterations, so doubtful pairs may be "
            "on the wrong side of 0.5. Raising `max_iterations` may help."
        )
    if result.abridged:
        warnings.append(
            f"An entity has more than {LARGEST_LISTED_ENTITY} rows, or there are more pairs than "
            "`max_candidates`. Only enough pairs to connect such an entity are listed as matches; "
            "`entities` has all its rows."
        )
    return warnings
