"""What the default method answers, from tables with no match to tables with nothing else."""

from dataclasses import replace

import array_api_strict
import numpy as np
import pytest

from benchmarks.data import SHAPES, people, public
from zeroer_pg.engine import resolve as engine
from zeroer_pg.engine.blocking import equal_values, selection
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.problem import Pairs, Problem, Settings, Table
from zeroer_pg.engine.runtime import Runtime

LINKS = ["fodors_zagats", "dblp_acm", "people_link"]
thinning_each_side = pytest.mark.parametrize(
    ("dataset", "from_left"),
    [*((name, share) for name in LINKS for share in (0, 0.5, 1)), ("people_dedupe", 0)],
    indirect=["dataset"],
)


def resolve(problem, threads=None, **settings):
    return engine.resolve(problem, Settings(**settings), Runtime(threads=threads))


def listed(pairs):
    return list(zip(pairs.left.tolist(), pairs.right.tolist(), strict=True))


@pytest.fixture(params=[*LINKS, "people_dedupe"])
def dataset(request):
    if request.param.startswith("people"):
        return people(6000, link=request.param == "people_link")
    request.getfixturevalue("datasets")
    return public(request.param)


@thinning_each_side
def test_tables_without_matches_get_almost_none(dataset, from_left):
    problem = dataset.thinned(0, from_left).problem()
    result = resolve(problem)
    assert len(result.matches) <= 0.02 * max(problem.sizes())


def test_a_higher_epsilon_gives_fewer_matches():
    problem = SHAPES["text_link"]().problem()
    counts = [len(resolve(problem, epsilon=epsilon).matches) for epsilon in (0.4, 0.6, 0.8)]
    assert counts[0] > counts[1] > counts[2]


@thinning_each_side
def test_a_few_matches_are_still_found(dataset, from_left):
    few = dataset.thinned(0.05, from_left)
    assert few.f1(resolve(few.problem()).matches) >= 0.75


def test_swapping_and_shuffling_change_nothing_much(dataset):
    scores = [d.f1(resolve(d.problem()).matches) for d in (dataset, dataset.rearranged())]
    assert abs(scores[0] - scores[1]) < 0.005


@pytest.mark.parametrize(
    ("shape", "floor"),
    [
        ("places_link", 0.9),
        ("places_dedupe", 0.85),
        ("text_dedupe", 0.65),
        ("text_link", 0.75),
        ("sparse_columns", 0.9),
        ("large_entities", 0.9),
        ("partial_schemas", 0.9),
        ("slipped_values", 0.9),
    ],
)
def test_tables_of_other_shapes(shape, floor):
    dataset = SHAPES[shape]()
    assert dataset.f1(resolve(dataset.problem()).matches) >= floor


@pytest.mark.parametrize("size", [60, 1000])
def test_every_row_matches_itself_in_a_copy_of_its_table(size):
    table = people(size, duplicate_share=0.4).problem().left
    assert {(i, i) for i in range(size)} <= set(listed(resolve(Problem(table, table)).matches))


def test_a_result_never_contradicts_its_cardinality():
    left = Table.of({"name": ["Ada Lovelace", "Alan Turing", "Grace Hopper"]})
    right = Table.of({"name": ["Ada Lovelace", "Ada Lovelace", "Alan Turing"]})
    result = resolve(Problem(left, right))
    assert listed(result.matches) == [(0, 0), (0, 1), (1, 2)]
    assert result.cardinality == "one_to_many"


def test_a_run_says_how_far_to_trust_it():
    clear = resolve(people(2000).problem())
    assert (clear.assessment.trust, clear.warnings) == ("high", [])
    assert clear.assessment.largest_entity == np.bincount(clear.entities).max()
    assert f"{clear.assessment.matched_share:.0%}" in clear.assessment.summary
    murky = resolve(SHAPES["text_dedupe"]().problem())
    assert murky.assessment.trust == "low"
    assert "zeroer.questions" in murky.warnings[0]


def test_a_predicate_that_selects_only_matches():
    dataset = people(2000, link=True)
    problem = dataset.problem()
    true, emails = dataset.true_pairs(), [t["email"] for t in (dataset.left, dataset.right)]
    left, right = emails[0].to_numpy()[true.left], emails[1].to_numpy()[true.right]
    strict = true[(left == right) & left.astype(bool)]
    result = resolve(replace(problem, candidates=strict))
    assert result.candidate_count == len(strict) > 50
    assert len(result.matches) >= 0.97 * len(strict)


def test_four_rows_with_one_duplicate():
    table = Table.of(
        {
            "name": ["Ada Lovelace", "Alan Turing", "Grace Hopper", "Ada Lovelase"],
            "address": ["12 St James Square", "43 Adlington Rd", "7 Navy Yard", "12 St James Sq"],
        }
    )
    assert listed(resolve(Problem(table)).matches) == [(0, 3)]


def test_tables_of_thirty_rows_get_most_of_their_duplicates():
    tables = [people(30, seed=seed) for seed in range(6)]
    assert np.mean([table.f1(resolve(table.problem()).matches) for table in tables]) >= 0.85


def test_tiny_tables_pair_columns_by_a_part_of_their_name():
    left = {"name": ["Ann Müller", "Bob Stone", "Carla Diaz"], "town": ["Bonn", "York", "Lima"]}
    right = {"full name": ["Zed Young", "Ann Mueller"], "town": ["Oslo", "Bonn"]}
    assert listed(resolve(Problem(Table.of(left), Table.of(right))).matches) == [(0, 1)]


def test_rare_matches_are_not_lost_among_households():
    few = people(20_000, link=True).thinned(0.05)
    assert few.f1(resolve(few.problem()).matches) >= 0.85


def test_em_that_is_cut_short_says_so():
    result = resolve(people(2000).problem(), max_iterations=1)
    assert not result.converged
    assert any("did not converge" in warning for warning in result.warnings)


@pytest.mark.parametrize("link", [False, True])
def test_verdicts_overrule_the_model(link):
    problem = people(1000, link=link).problem()
    first = resolve(problem)
    surest = first.matches[[int(np.argmax(first.match_log_odds))]]
    alone = np.flatnonzero(np.bincount(first.entities)[first.entities] == 1)
    strangers = Pairs(alone[:1], alone[-1:] - problem.left.size * link)
    found = listed(
        resolve(replace(problem, known_matches=strangers, known_non_matches=surest)).matches
    )
    assert listed(strangers)[0] in found
    assert listed(surest)[0] not in found


def test_a_declared_cardinality_holds():
    problem = SHAPES["text_link"]().problem()
    single = resolve(problem, cardinality="one_to_one").matches
    assert len(set(single.left)) == len(set(single.right)) == len(single) > 0
    several = resolve(problem, cardinality="one_to_many").matches
    assert len(set(several.left)) < len(set(several.right)) == len(several)


def test_the_number_of_threads_leaves_no_trace():
    problem = people(10_000).problem()
    one, two = (resolve(problem, threads) for threads in (1, 2))
    assert listed(one.matches) == listed(two.matches)
    assert np.array_equal(one.match_log_odds, two.match_log_odds)


@pytest.mark.parametrize("link", [False, True])
def test_em_moves_no_array_between_devices_unasked(monkeypatch, link):
    accelerator, host = (array_api_strict.Device(name) for name in ("device1", "CPU_DEVICE"))
    sizes = []

    def put(array):
        sizes.append(array.shape)
        return array_api_strict.asarray(array, device=accelerator)

    problem = people(1000, link=link).problem()
    expected = resolve(problem, device="cpu")
    strict = Device(
        "gpu", put, lambda array: np.asarray(array_api_strict.asarray(array, device=host))
    )
    monkeypatch.setattr(engine, "choose_device", lambda requested: strict)
    found = resolve(problem)
    assert listed(found.matches) == listed(expected.matches)
    # The features go over once; after that, only each iteration's two rows of weights.
    assert [shape[0] for shape in sizes[1:]] == [2] * found.iterations


def test_matches_are_found_where_no_word_is_rare_enough_to_follow(monkeypatch):
    dataset = people(3000)
    monkeypatch.setattr(selection, "INDEX_VISITS", 0)
    monkeypatch.setattr(selection, "LEAST_VISITS", 1)
    by_words = dataset.f1(resolve(dataset.problem()).matches)
    monkeypatch.setattr(equal_values, "MANY_RECORDS", 0)
    assert by_words < 0.8 and dataset.f1(resolve(dataset.problem()).matches) > 0.9
