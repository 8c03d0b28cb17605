"""A run in parts comes to what one process does."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.data import people
from benchmarks.data.products import offers
from benchmarks.in_turn import as_large, in_parts, matches_of
from zeroer_pg.engine.arrays import tokens
from zeroer_pg.engine.arrays.graph import components
from zeroer_pg.engine.deciding import rules
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.parts import closest, rule_values
from zeroer_pg.engine.parts.resolve import Indivisible
from zeroer_pg.engine.problem import Column, EngineError, Pairs, Problem, Rule, Settings, Table
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


def whole(problem, settings=None):
    return resolve(problem, settings or Settings(), Runtime())


def with_column(table, name, values):
    return Table([*table.columns, Column.of(name, values)], table.size)


@pytest.mark.parametrize(
    "dataset",
    [
        lambda: people(6000),
        lambda: people(6000, link=True),
        lambda: people(6000, link=True).stacked("feed"),
        offers,
    ],
    ids=["one table", "link", "stacked", "text"],
)
def test_parts_match_as_well_as_one_process_and_their_counts_add_up(dataset):
    dataset = dataset()
    problem = dataset.problem()
    rows, expected = sum(problem.sizes()), whole(problem)
    result, candidates = in_parts(problem, rows // 3 + 1)
    matches, outcome = matches_of(candidates), result.outcome
    assert dataset.f1(matches) > dataset.f1(expected.matches) - 0.05
    assert np.all(np.diff(candidates.pairs.keys()) > 0)
    assert (outcome.candidate_count, outcome.match_count) == (len(candidates.pairs), len(matches))
    numbered = Pairs(matches.left, matches.right + rows - problem.sizes()[-1])
    assert np.array_equal(result.entities, components(numbered, rows))
    sizes = np.bincount(result.entities)
    assert outcome.entity_count == np.count_nonzero(sizes)
    assert outcome.assessment.largest_entity == sizes.max()
    assert outcome.assessment.matched_share == sizes[sizes > 1].sum() / rows
    assert outcome.cardinality == expected.cardinality
    assert (outcome.sources and outcome.sources.sources) == (
        expected.sources and expected.sources.sources
    )
    assert len(outcome.questions) and np.all(candidates.pairs.find(outcome.questions) >= 0)
    as_right = Pairs.joined(parcel.as_right for parcel in result.stretches())
    assert np.array_equal(as_right.distinct().keys(), candidates.pairs.keys())


def test_the_token_counts_and_the_index_are_those_of_one_process(monkeypatch):
    monkeypatch.setattr(tokens.Corpus, "bits", tokens.MOST_BITS)
    problem = people(4000).problem()
    expected, result = whole(problem), in_parts(problem, 1500)[0]
    one, parted = (StoredModel.from_bytes(each.model) for each in (expected, result.outcome))
    assert (parted.rows, parted.index) == (one.rows, one.index)
    for statistics, others in zip(one.statistics, parted.statistics, strict=True):
        np.testing.assert_equal(*([vars(v) for v in s.vocabularies] for s in (statistics, others)))
    assert sorted(result.index_shards()) == sorted(expected.index_shards())


def test_a_table_much_smaller_than_the_other_is_matched_too():
    dataset = people(12_000, duplicate_share=1, link=True)
    right = dataset.right[:60]
    truth = dataset.truth[dataset.truth["right_id"].isin(right["id"])]
    dataset = replace(dataset, right=right, truth=truth)
    assert dataset.f1(matches_of(in_parts(dataset.problem(), 1000)[1])) > 0.9


def test_identical_rows_meet_and_empty_rows_and_columns_do_no_harm():
    frame = people(3000).left.drop(columns="id")
    frame.loc[1000:, "postcode"] = None
    frame.loc[1024:2047] = None
    frame.loc[2100::2] = frame.loc[:0].to_numpy().repeat(450, axis=0)
    result, _ = in_parts(Problem(Table.of({name: frame[name].tolist() for name in frame})), 1024)
    assert set(result.entities[2100::2]) == {0}
    assert np.array_equal(result.entities[1024:2048], np.arange(1024, 2048))


def test_a_row_with_many_copies_still_meets_its_duplicate():
    dataset = people(4000)
    frame, found = dataset.left.drop(columns="id"), whole(dataset.problem())
    pairs = found.matches[np.argsort(found.match_log_odds)[len(found.matches) // 2 :][:4]]
    frame = frame.iloc[[*range(4000), *pairs.left.repeat(300)]]
    result, _ = in_parts(Problem(Table.of({name: frame[name].tolist() for name in frame})), 1024)
    assert np.array_equal(result.entities[pairs.left], result.entities[pairs.right])


def test_equal_values_that_give_too_many_pairs_in_all_are_refused():
    values = Column.of("", [f"c{row % 100}" for row in range(3000)])
    problem = replace(people(3000).problem(), rules=[Rule("same_if_equal", "code", [values])])
    with pytest.raises(EngineError, match='same_if_equal on "code" gives'):
        in_parts(problem, 1000, Settings(max_candidates=25_000))


def test_verdicts_hold_and_teach():
    dataset = people(4000)
    true, strangers = dataset.true_pairs()[:5], Pairs(np.arange(5), np.arange(3900, 3905))
    problem = replace(dataset.problem(), known_matches=strangers, known_non_matches=true)
    result, candidates = in_parts(problem, 1500)
    assert np.all(matches_of(candidates).find(strangers) >= 0)
    assert np.all(matches_of(candidates).find(true) < 0)
    taught = {(left, right): e.is_match for left, right, e in result.outcome.examples}
    judged = strangers + true
    assert [taught[pair] for pair in zip(judged.left, judged.right, strict=True)] == [
        *[True] * 5,
        *[False] * 5,
    ]


def test_equal_values_join_rows_of_any_stretch_unless_the_whole_table_shows_a_filler(monkeypatch):
    for module in (rules, rule_values):
        monkeypatch.setattr(module, "MOST_EQUAL_ROWS", 50)
    problem, values = people(3000).problem(), [f"c{row}" for row in range(3000)]
    values[2999], values[7::50], values[8::150] = values[0], ["shop"] * 60, ["house"] * 20
    values[11] = values[2500] = "john doe"
    problem = replace(problem, rules=[Rule("same_if_equal", "code", [Column.of("", values)])])
    expected, (result, _) = whole(problem), in_parts(problem, 1000)
    assert result.entities[2999] == 0
    assert len(set(result.entities[7::50])) > 50 and len(set(result.entities[8::150])) > 15
    one, parted = (StoredModel.from_bytes(each.model) for each in (expected, result.outcome))
    assert sorted(one.plan.rule_fillers[0]) == parted.plan.rule_fillers[0] != []
    assert expected.warnings[-1] == result.outcome.warnings[-1]


def test_a_column_of_noise_is_left_out_although_random_rows_cannot_show_that():
    dataset, chance = people(20_000), np.random.default_rng(0)
    table = with_column(
        dataset.problem().left, "team", map(str, chance.choice([*"abcdefg"], 20_000))
    )
    result, candidates = in_parts(Problem(table), 1500)
    assert [column.column for column in result.outcome.left_out] == ["team"]
    assert dataset.f1(matches_of(candidates)) > 0.95


@pytest.mark.parametrize(
    ("names", "reason"), [([None], "nothing to compare"), (["ada", "alan"], "too few distinct")]
)
def test_a_table_with_little_to_learn_from_is_left_to_one_process(names, reason):
    with pytest.raises(Indivisible, match=reason):
        in_parts(Problem(Table.of({"name": names * 2000})), 1000)


def test_each_row_is_in_the_stretch_that_its_number_gives():
    table = Table.of({"name": ["a"] * 250})
    outline = as_large(Problem(table, replace(table, size=120)), 100).outline
    for stretch, (side, ordinals) in enumerate(outline.stretches()):
        assert set(outline.stretches_of(outline.numbers(side, ordinals))) == {stretch}


def test_each_row_keeps_its_best_few_pairs_once():
    left, right = np.random.default_rng(0).integers(10, 30, size=(2, 300), dtype=np.int32)
    merits, offers = (left * 7 + right * 3) % 11, defaultdict(set)
    for row, *offer in zip(right.tolist(), merits.tolist(), left.tolist(), strict=True):
        offers[row] |= {tuple(offer)} if offer[0] else set()
    pairs, kept = closest.best_few(Pairs(left, right), merits)
    assert sorted(zip(pairs.right.tolist(), kept.tolist(), pairs.left.tolist(), strict=True)) == [
        (row, *offer) for row in sorted(offers) for offer in sorted(offers[row])[-4:]
    ]
