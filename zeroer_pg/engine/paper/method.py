"""`method: paper`, from a problem with its columns paired and its candidates chosen."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from zeroer_pg.engine import status
from zeroer_pg.engine.arrays.graph import components
from zeroer_pg.engine.model.device import choose_device
from zeroer_pg.engine.model.mixture import MATCH, NON_MATCH
from zeroer_pg.engine.paper.columns import TypedColumn, typed_columns
from zeroer_pg.engine.paper.features import KernelFeatures
from zeroer_pg.engine.paper.fitting import Fit, ParameterSet, fit
from zeroer_pg.engine.paper.library import LibraryFeatures
from zeroer_pg.engine.paper.transitivity import Constraints
from zeroer_pg.engine.paper.verdicts import links_to_cut
from zeroer_pg.engine.problem import (
    EngineError,
    Flags,
    Floats,
    Ints,
    Pairs,
    Problem,
    Settings,
    Table,
)
from zeroer_pg.engine.resolution import Attribute, CandidateBatch, Feature, Resolution
from zeroer_pg.engine.runtime import Runtime, spans

RIVALS = 10  # of a record's candidates, how many are compared with one another
MOST_FEATURE_VALUES = 100_000_000  # all are in memory at once, several times over
BATCH_SIZE = 65_536
LARGEST_WEIGHT = 60_000  # near the end of float16
CERTAINTY = 1e-9
SMALLEST_LOG_ODDS = 2**-9
SMALLEST_SEPARATION = 0.1


def resolve_as_paper(problem: Problem, settings: Settings, runtime: Runtime) -> Resolution:
    assert problem.candidates is not None
    device = choose_device(settings.device)
    runtime.enter("features")
    pairs = (problem.candidates + problem.known_matches + problem.known_non_matches).distinct()
    verdicts = np.full(len(pairs), np.nan)
    verdicts[pairs.find(problem.known_matches)] = 1
    verdicts[pairs.find(problem.known_non_matches)] = 0

    # The work is done on records renumbered by content, so that row order decides nothing.
    columns, numbers = _numbered_by_content(typed_columns(problem, pairs), problem.left.size)
    offset = problem.left.size if problem.right else 0
    renumbered = Pairs.unordered(numbers[pairs.left], numbers[pairs.right + offset])
    order = np.argsort(renumbered.keys())
    position = np.argsort(order)  # of each of `pairs` among the candidates
    candidates, verdicts = renumbered[order], verdicts[order]

    compare = (LibraryFeatures if settings.features == "magellan" else KernelFeatures)(
        columns, runtime
    )
    _check_size([candidates], columns)
    features = compare(candidates)
    across = ParameterSet(features, columns, device)
    cardinality = "many_to_many" if settings.cardinality == "auto" else settings.cardinality
    within = []
    # A table whose records cannot share a match is free of duplicates: its own pairs have γ = 0.
    if problem.right and cardinality in ("many_to_one", "many_to_many"):
        within.append(_rival_pairs(candidates.right, candidates.left, across.strengths))
    if problem.right and cardinality in ("one_to_many", "many_to_many"):
        within.append(_rival_pairs(candidates.left, candidates.right, across.strengths))
    _check_size([candidates, *within], columns)
    sets = [across, *(ParameterSet(compare(each), columns, device) for each in within)]

    runtime.enter("fitting")
    scored = sum(within, start=candidates)
    held = np.concatenate([verdicts, np.full(len(scored) - len(candidates), np.nan)])
    constraints = Constraints(scored, len(candidates), len(numbers), fixed=~np.isnan(held))
    fitted = fit(sets, constraints, held, settings, runtime)

    runtime.enter("scoring")
    prior = across.prior_log_odds()
    weights = np.clip(across.log_ratios(), -LARGEST_WEIGHT, LARGEST_WEIGHT)
    weights = weights.astype(np.float16).astype(np.float32)
    log_odds = _log_odds(fitted.posteriors[: len(candidates)], across, prior + weights.sum(axis=1))

    runtime.enter("clustering")
    cut = links_to_cut(candidates, log_odds - min(settings.cut, 0), verdicts, len(numbers))
    log_odds[cut] = logit(CERTAINTY)
    warnings = _warnings(fitted, features, columns, log_odds > 0)
    log_odds = log_odds[position]
    matched = status.is_match(log_odds, settings.cut)
    matches = pairs[matched]

    def candidate_batches() -> Iterator[CandidateBatch]:
        for span in spans(len(pairs), BATCH_SIZE):
            rows = position[span]
            yield CandidateBatch(pairs[span], features[rows], weights[rows], log_odds[span])

    attributes = _attributes(columns)
    entities = components(Pairs(matches.left, matches.right + offset), len(numbers))
    return Resolution(
        attributes=attributes,
        left_out=[],
        features=_features(attributes, columns, across),
        prior_log_odds=prior,
        cardinality=cardinality if problem.right else None,
        candidate_count=len(pairs),
        match_count=len(matches),
        entity_count=int(np.count_nonzero(np.bincount(entities))),
        candidate_batches=candidate_batches,
        matches=matches,
        match_log_odds=log_odds[matched],
        entities=entities,
        iterations=fitted.iterations,
        converged=fitted.converged,
        warnings=warnings,
        device=device.name,
    )


def warm_up() -> None:
    """Compiles this method's kernels, or loads them from the cache."""
    table = Table.of({"name": ["ada lovelace", "ada lovelace", "alan turing"]})
    problem = Problem(table, None, [("name", "name")], Pairs(*np.triu_indices(3, 1)))
    resolve_as_paper(problem, Settings("paper", device="cpu"), Runtime())


def _numbered_by_content(
    columns: Sequence[TypedColumn], left_size: int
) -> tuple[list[TypedColumn], Ints]:
    """The columns with each table's records sorted, and every record's new number."""
    is_right = np.arange(len(columns[0].codes)) >= left_size
    order = np.lexsort([*(column.codes for column in reversed(columns)), is_right])
    return [replace(column, codes=column.codes[order]) for column in columns], np.argsort(order)


def _rival_pairs(hubs: Ints, others: Ints, strengths: Floats) -> Pairs:
    """Pairs within one table that are among the best candidates of one record of the other.

    They stand in for blocking a table against itself, and so include each record with itself.
    """
    order = np.lexsort((-strengths, hubs))
    hubs, others = hubs[order], others[order]
    best = np.arange(len(hubs)) - np.searchsorted(hubs, hubs) < RIVALS
    hubs, others = hubs[best], others[best]
    rivals = Pairs.none()
    for gap in range(RIVALS):
        first = np.flatnonzero(hubs[gap:] == hubs[: max(len(hubs) - gap, 0)])
        rivals += Pairs.unordered(others[first], others[first + gap])
    return rivals.distinct()


def _check_size(pair_sets: Sequence[Pairs], columns: Sequence[TypedColumn]) -> None:
    count, width = sum(map(len, pair_sets)), sum(len(column.features) for column in columns)
    if count * width > MOST_FEATURE_VALUES:
        raise EngineError(
            f"method paper holds all features in memory, and {count:,} pairs of {width} features "
            f"exceed its limit of {MOST_FEATURE_VALUES:,} values",
            "Use a stricter blocking predicate, fewer columns, or method auto.",
            "54000",
        )


def _log_odds(posteriors: Floats, across: ParameterSet, explained: Floats) -> Floats:
    """The prior plus the weights, except where a constraint, verdict or averaging moved γ."""
    match, non_match = across.log_joints()
    is_match = posteriors > 0.5
    unmoved = np.abs(expit(match - non_match) - posteriors) < CERTAINTY
    moved_to = logit(np.clip(posteriors, CERTAINTY, 1 - CERTAINTY))
    log_odds = np.where(unmoved & ((explained > 0) == is_match), explained, moved_to)
    sizes = np.maximum(np.abs(log_odds), SMALLEST_LOG_ODDS)
    return np.where(is_match, sizes, -sizes).astype(np.float32)


def _warnings(
    fitted: Fit, features: Floats, columns: Sequence[TypedColumn], is_match: Flags
) -> list[str]:
    warnings = []
    if not fitted.converged:
        warnings.append(
            f"The model had not converged by iteration {fitted.iterations}, so the probabilities "
            "are an average over the last iterations. Check a sample of the matches."
        )
    firsts = np.cumsum([0, *(len(column.features) for column in columns[:-1])])
    similarity = np.nan_to_num(features[:, firsts]).mean(axis=1)
    if (
        is_match.all()
        or not is_match.any()
        or similarity[is_match].mean() - similarity[~is_match].mean() < SMALLEST_SEPARATION
    ):
        warnings.append(
            "The candidates do not separate into matches and non-matches, and method paper "
            "needs some of each. Check a sample of the result, or use method auto."
        )
    return warnings


def _attributes(columns: Sequence[TypedColumn]) -> list[Attribute]:
    left_names = [" + ".join(column.left_names) for column in columns]
    return [
        Attribute(
            name if left_names.count(name) == 1 else f"{name}/{' + '.join(c.right_names)}",
            c.left_names,
            c.right_names,
            "number" if c.type == "numeric" else "text",
        )
        for name, c in zip(left_names, columns, strict=True)
    ]


def _features(
    attributes: Sequence[Attribute], columns: Sequence[TypedColumn], across: ParameterSet
) -> list[Feature]:
    means, deviations = across.moments()
    names = [
        (f"{attribute.name}_{feature}", attribute.name)
        for attribute, column in zip(attributes, columns, strict=True)
        for feature in column.features
    ]
    return [
        Feature(
            name,
            attribute,
            match_mean=float(means[MATCH, j]),
            match_deviation=float(deviations[MATCH, j]),
            non_match_mean=float(means[NON_MATCH, j]),
            non_match_deviation=float(deviations[NON_MATCH, j]),
        )
        for j, (name, attribute) in enumerate(names)
    ]
