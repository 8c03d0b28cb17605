import sys
from dataclasses import replace

import array_api_strict
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from benchmarks.data import people, public
from benchmarks.paper import as_the_authors_posed_it, precision_recall_f1
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.paper import method, resolve_as_paper
from zeroer_pg.engine.paper.transitivity import Constraints
from zeroer_pg.engine.paper.verdicts import links_to_cut
from zeroer_pg.engine.problem import EngineError, Pairs, Problem, Settings, Table
from zeroer_pg.engine.runtime import Runtime


def pairs_of(*pairs):
    return Pairs(*np.array(pairs).T)


def as_set(pairs):
    return set(zip(pairs.left.tolist(), pairs.right.tolist(), strict=True))


def every_pair(problem):
    if problem.right:
        candidates = Pairs(*np.indices((problem.left.size, problem.right.size)).reshape(2, -1))
    else:
        candidates = Pairs(*np.triu_indices(problem.left.size, 1))
    names = [(c.name, c.name) for c in problem.left.columns]
    return replace(problem, column_pairs=names, candidates=candidates)


def blocked(problem):
    """People with the same first name, surname or birthday. The method needs such a rule."""
    problem = every_pair(problem)
    pairs, agree = problem.candidates, False
    for name in ("first_name", "surname", "birth_date"):
        left, right = (
            np.array(table.column(name).values())
            for table in (problem.left, problem.right or problem.left)
        )
        agree |= (left[pairs.left] == right[pairs.right]) & (left[pairs.left] != "")
    # Given the address, it would sooner split on "same household" than on "same person".
    personal = [(name, name) for name in ("birth_date", "first_name", "surname", "email")]
    return replace(problem, column_pairs=personal, candidates=pairs[agree])


def rows_of(table, rows):
    return Table.of({c.name: np.array(c.values(), object)[rows].tolist() for c in table.columns})


def run(problem, runtime=None, **options):
    return resolve_as_paper(problem, Settings("paper", **options), runtime or Runtime())


@pytest.fixture(scope="module", params=["link", "dedupe"])
def posed(request):
    dataset = people(600, duplicate_share=0.35, link=request.param == "link")
    return blocked(dataset.problem()), dataset.true_pairs()


@pytest.fixture(scope="module")
def link():
    return blocked(people(120, duplicate_share=0.5, link=True).problem())


def project(log_odds, fixed=()):
    """`log_odds` maps each scored pair to its unconstrained log-odds."""
    values = np.array(list(log_odds.values()), float)
    flags = np.array([pair in fixed for pair in log_odds])
    constraints = Constraints(pairs_of(*log_odds), len(log_odds), 10, flags)
    projected = constraints.project(expit(values), values, lambda: None)
    return dict(zip(log_odds, projected, strict=True))


def test_projection_raises_a_doubtful_third_pair():
    found = project({(0, 1): 9, (0, 2): 8, (1, 2): -1})
    assert found == pytest.approx({(0, 1): expit(9), (0, 2): expit(8), (1, 2): expit(9) * expit(8)})


def test_projection_lowers_the_weaker_match_when_that_costs_less():
    found = project({(0, 1): 9, (0, 2): 1, (1, 2): -8})
    expected = {(0, 1): expit(9), (0, 2): expit(-8) / expit(9), (1, 2): expit(-8)}
    assert found == pytest.approx(expected)


def test_a_pair_that_blocking_lost_counts_as_zero_even_against_saturated_posteriors():
    assert project({(0, 1): 50, (0, 2): 90}) == {(0, 1): 0, (0, 2): 1}


def test_pairs_below_one_half_are_unconstrained():
    assert project({(0, 1): 9, (0, 2): -0.1})[0, 2] == expit(-0.1)


def test_a_lowered_pair_is_not_raised_again():
    # Record 0 lowers (0, 2). Record 3 would raise it most cheaply, and must take its second best.
    found = project({(0, 1): 30, (0, 2): 1, (0, 3): 20, (1, 3): 25, (2, 3): 10})
    assert found[0, 2] == 0
    assert found[2, 3] == 0
    assert found[0, 3] > 0.99


def test_a_constraint_with_no_free_axis_is_left_alone():
    assert project({(0, 1): 50, (0, 2): 50}, fixed={(0, 1), (0, 2)}) == {(0, 1): 1, (0, 2): 1}


@pytest.mark.parametrize(("name", "floor"), [("fodors_zagats", 0.98), ("dblp_acm", 0.94)])
def test_floors_with_the_authors_blocking(datasets, name, floor):
    dataset = public(name)
    result = run(as_the_authors_posed_it(dataset))
    assert precision_recall_f1(result.matches, dataset.true_pairs())[2] >= floor


def test_finds_people_and_keeps_the_engines_contract(posed):
    problem, truth = posed
    result = run(problem, max_iterations=30)
    assert precision_recall_f1(result.matches, truth)[2] > 0.9
    assert len(result.warnings) == (0 if result.converged else 1)
    (batch,) = result.candidate_batches()
    assert batch.pairs.keys().tolist() == sorted(problem.candidates.keys())
    assert as_set(batch.pairs[batch.log_odds > 0]) == as_set(result.matches)
    assert np.isfinite(batch.log_odds).all() and np.abs(batch.log_odds).min() >= 0.001
    assert np.array_equal(batch.weights, batch.weights.astype(np.float16))
    unexplained = batch.log_odds - result.prior_log_odds - batch.weights.sum(axis=1)
    assert not result.converged or np.mean(np.abs(unexplained) < 1e-3) > 0.9

    owners = [feature.attribute for feature in result.features]
    firsts = [owners.index(attribute.name) for attribute in result.attributes]
    missing = np.isnan(batch.features[:, firsts])
    assert missing.any() and not batch.weights[missing].any()
    reported = [feature.match_mean for feature in result.features]
    assert_allclose(reported, np.nanmean(batch.features[batch.log_odds > 0], axis=0), atol=0.3)

    offset = problem.left.size if problem.right else 0
    entities = result.entities
    assert len(entities) == 600
    assert (entities[result.matches.left] == entities[result.matches.right + offset]).all()


def test_row_order_and_threads_change_nothing(posed):
    problem, _ = posed
    left = np.random.default_rng(0).permutation(problem.left.size)
    right = np.random.default_rng(1).permutation(problem.right.size) if problem.right else left
    shuffled = Problem(rows_of(problem.left, left), problem.right and rows_of(problem.right, right))
    (before,) = run(problem, max_iterations=30).candidate_batches()
    (after,) = run(blocked(shuffled), Runtime(threads=1), max_iterations=30).candidate_batches()
    ends = np.stack([left[after.pairs.left], right[after.pairs.right]])
    original = Pairs(*(ends if problem.right else np.sort(ends, axis=0)))
    assert np.array_equal(after.log_odds[np.argsort(original.keys())], before.log_odds)


@pytest.mark.parametrize(
    ("cardinality", "left_has_several", "right_has_several"),
    [
        ("one_to_one", False, False),
        ("one_to_many", True, False),
        ("many_to_one", False, True),
        ("auto", True, True),
    ],
)
@pytest.mark.parametrize("max_iterations", [2, None])
def test_cardinality(link, cardinality, left_has_several, right_has_several, max_iterations):
    left, right = (rows_of(table, np.arange(80) % 60) for table in (link.left, link.right))
    problem = blocked(Problem(left, right))
    matches = run(problem, cardinality=cardinality, max_iterations=max_iterations).matches
    assert (np.bincount(matches.left).max() > 1) == left_has_several
    assert (np.bincount(matches.right).max() > 1) == right_has_several


def test_verdicts_hold_even_outside_the_candidates(posed):
    problem, _ = posed
    unaided = run(problem, max_iterations=30)
    refused = unaided.matches[:1]
    unrelated = problem.candidates[~np.isin(problem.candidates.keys(), unaided.matches.keys())]
    confirmed = unrelated[-1:]
    candidates = problem.candidates[problem.candidates.keys() != confirmed.keys()]
    result = run(
        replace(problem, candidates=candidates, known_matches=confirmed, known_non_matches=refused),
        max_iterations=30,
    )
    assert as_set(confirmed) <= as_set(result.matches)
    assert not as_set(refused) & as_set(result.matches)


def test_a_chain_between_a_known_non_match_is_cut_at_its_weakest_unconfirmed_link():
    pairs = pairs_of((0, 1), (1, 2), (2, 3), (0, 3), (4, 5))
    verdicts = np.array([np.nan, 1, np.nan, 0, np.nan])
    assert links_to_cut(pairs, np.array([9, 2, 5, -20, 1.0]), verdicts, 6) == [2]


def test_stopping_early_warns(link):
    assert run(link).converged
    result = run(link, max_iterations=1)
    assert (result.iterations, result.converged) == (1, False)
    assert "not converged by iteration 1," in result.warnings[0]


def test_kappa_widens_the_classes_and_epsilon_sets_the_seed(link):
    narrow, wide = (run(link, kappa=k, max_iterations=1).features[0] for k in (0.01, 0.3))
    assert narrow.match_deviation < wide.match_deviation
    many, few = (run(link, epsilon=epsilon, max_iterations=1) for epsilon in (0.2, 0.9))
    assert many.prior_log_odds > few.prior_log_odds


@pytest.mark.parametrize(("other", "matches"), [("Ada Lovelace", 1), ("Zhou Yu", 0), (None, 0)])
def test_a_single_candidate_is_judged_by_its_similarity_with_a_warning(other, matches):
    tables = (Table.of({"name": [name]}) for name in ("Ada Lovelace", other))
    result = run(every_pair(Problem(*tables)))
    assert len(result.matches) == matches
    assert "do not separate" in result.warnings[0]


@pytest.mark.parametrize(
    "options", [{}, {"kappa": 0}, {"kappa": 1}, {"epsilon": 0}, {"epsilon": 1}]
)
def test_awkward_values_and_extreme_options_give_finite_scores(options):
    columns = {
        "word": ["x" * 1_000_000, "x" * 999_999, "y", " ", "中"],
        "words": ["a " + "b" * 1_000_000, "a b", "\t", "c d", " " * 2000 + "e"],
        "number": ["1e99", "-0.0", "0", "NaN", "9" * 30],
        "flag": ["true", "FALSE", None, "true", "true"],
        "empty": [None] * 5,
        "constant": ["same"] * 5,
    }
    result = run(every_pair(Problem(Table.of(columns))), **options)
    (batch,) = result.candidate_batches()
    assert np.isfinite(batch.log_odds).all() and np.isfinite(batch.weights).all()
    assert np.isfinite([result.prior_log_odds, *(f.match_deviation for f in result.features)]).all()


def test_progress_passes_through_the_stages(link):
    ticks = []
    run(link, Runtime(lambda stage, fraction: ticks.append((stage, fraction))))
    assert list(dict(ticks)) == ["features", "fitting", "scoring", "clustering"]
    assert len({fraction for stage, fraction in ticks if stage == "fitting"}) > 1


def test_fitting_makes_no_implicit_transfer_from_the_device(link, monkeypatch):
    accelerator, host = array_api_strict.Device("device1"), array_api_strict.Device("CPU_DEVICE")
    device = Device(
        "gpu",
        put=lambda array: array_api_strict.asarray(array, device=accelerator),
        get=lambda array: np.asarray(array_api_strict.asarray(array, device=host)),
    )
    expected = run(link, max_iterations=3)
    monkeypatch.setattr(method, "choose_device", lambda requested: device)
    found = run(link, max_iterations=3)
    assert found.device == "gpu"
    assert_allclose(found.match_log_odds, expected.match_log_odds, rtol=1e-3)


def test_too_many_feature_values_are_refused(link, monkeypatch):
    monkeypatch.setattr(method, "MOST_FEATURE_VALUES", 100)
    with pytest.raises(EngineError, match=f"{len(link.candidates)} pairs") as raised:
        run(link)
    assert raised.value.sqlstate == "54000"


def test_features_magellan_without_the_library_names_the_extra(link, monkeypatch):
    monkeypatch.setitem(sys.modules, "py_entitymatching", None)
    with pytest.raises(EngineError, match="needs py_entitymatching") as raised:
        run(link, features="magellan")
    assert "magellan extra" in raised.value.hint
