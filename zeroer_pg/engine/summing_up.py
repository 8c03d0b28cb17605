"""What a run of the default method says of itself, from its model and its tallies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.deciding.assessing import assess
from zeroer_pg.engine.deciding.doubts import doubts_of
from zeroer_pg.engine.deciding.joining import LARGEST_LISTED_ENTITY
from zeroer_pg.engine.deciding.rows import widened
from zeroer_pg.engine.deciding.rules import filler_warnings
from zeroer_pg.engine.deciding.tally import RecordTally, RowTally
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.problem import Example, Pairs
from zeroer_pg.engine.resolution import Assessment, Feature, Outcome, SourceCounts, TellingWords

A_FEW_DOZEN = 30  # answers


@dataclass(frozen=True)
class Fitted:
    """What has been learnt from a table, or from a sample of it."""

    stored: StoredModel
    features: Sequence[Feature]
    iterations: int
    converged: bool
    device: str
    words: TellingWords | None
    questions: Pairs
    examples: Sequence[tuple[int, int, Example]]
    answers: int
    sources: Sequence[tuple[str, int]]  # each one's name and rows
    rule_names: Sequence[str]
    warnings: Sequence[str]


def outcome(fitted: Fitted, records: RecordTally, rows: RowTally) -> Outcome:
    plan, model, sources = fitted.stored.plan, fitted.stored.model, None
    if column := fitted.stored.source:
        shares = rows.by_source[1] / np.maximum(rows.by_source[0], 1)
        sources = SourceCounts(column.name, fitted.sources, shares.tolist())
    doubts = [*plan.doubts, *doubts_of(records, model.agreement)]
    assessment = assess(records, rows, [*plan.notes, *_source_notes(sources)], doubts)
    return Outcome(
        attributes=model.layout().attributes,
        left_out=plan.left_out,
        features=fitted.features,
        prior_log_odds=model.offset(),
        cardinality=widened(model.sources.cardinality, rows.with_several),
        candidate_count=rows.candidates,
        match_count=rows.matches,
        entity_count=rows.entities,
        iterations=fitted.iterations,
        converged=fitted.converged,
        warnings=[
            *doubts,
            *_warnings(assessment, fitted, rows),
            *fitted.warnings,
            *filler_warnings(fitted.rule_names, plan.rule_fillers),
        ],
        assessment=assessment,
        sources=sources,
        words=fitted.words,
        device=fitted.device,
        model=fitted.stored.to_bytes(),
        questions=fitted.questions,
        examples=fitted.examples,
    )


def _source_notes(sources: SourceCounts | None) -> list[str]:
    if not sources or not sources.sources:
        return []
    share = np.average(sources.own_duplicates, weights=[rows for _, rows in sources.sources])
    return [
        f'Column "{sources.column}" names the source of each row: there are '
        f"{len(sources.sources):,}, and {share:.0%} of the rows have a duplicate in their own."
    ]


def _warnings(assessment: Assessment, fitted: Fitted, rows: RowTally) -> list[str]:
    warnings = []
    if assessment.trust == "low":
        advice = (
            "Audit a sample with `zeroer review`, or with zeroer.questions and zeroer.quality"
            if fitted.answers >= A_FEW_DOZEN
            else "Answer a few dozen pairs with `zeroer review`, or with zeroer.questions, "
            "zeroer.decide and zeroer.learn"
        )
        warnings.append(
            "The matches are hard to tell from look-alikes, so many pairs may be on the wrong "
            f"side. {advice}, before you rely on the result."
        )
    if not fitted.converged:
        warnings.append(
            f"EM did not converge in {fitted.iterations} iterations, so doubtful pairs may be "
            "on the wrong side of 0.5. Raising `max_iterations` may help."
        )
    if rows.abridged:
        warnings.append(
            f"An entity has more than {LARGEST_LISTED_ENTITY} rows, or there are more pairs than "
            "`max_candidates`. Only enough pairs to connect such an entity are listed as matches; "
            "`entities` has all its rows."
        )
    return warnings
