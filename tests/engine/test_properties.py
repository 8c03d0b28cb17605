"""What holds for any tables. Set ZEROER_EXAMPLES to search longer than the suite does."""

import os
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.special import expit

from zeroer_pg.engine.problem import Column, Pairs, Problem, Settings, Table
from zeroer_pg.engine.resolve import preview, resolve
from zeroer_pg.engine.runtime import Runtime

seeded = settings(
    max_examples=int(os.environ.get("ZEROER_EXAMPLES", 25)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BLANKS = [None, "", " ", "\t\n", "N/A", "null", "unknown", "-", "NaN", "000-000-0000"]
ODDITIES = [
    *("Infinity", "-Infinity", "1e400", "1e308", "-0", "0", "9999-12-31", "0000-00-00", "٣٤٥"),
    *("&amp;", "&#0;", "&#xD800;", "CafÃ©", "\x01", "\ue000", "😀", "ﷺ", "x" * 3000, "a b " * 900),
]
WORDS = ["ada", "alan", "grace", "Zoë", "st", "street", "12", "Москва", "東京", "مطعم", "o'neil"]
NAMES = ["name", "Name", "title", "id", "lat", "lon", "created_at", "whole record", "rivals", "_"]
KINDS = [
    st.text(max_size=12),
    st.lists(st.sampled_from(WORDS), min_size=1, max_size=5).map(" ".join),
    st.integers(-5, 10**6).map(str),
    st.floats().map(str),
    st.floats(-200, 200).map("{:.5f}".format),
    st.floats(0, 1e6).map("${:,.2f}".format),
    st.dates().map(str),
    st.dates().map(lambda day: f"{day.day}/{day.month}/{day.year}"),
    st.datetimes().map(str),
    st.sampled_from(["true", "false", "Y", "N"]),
    st.uuids().map(str),
    st.integers(10**9, 10**10 - 1).map(lambda number: f"({number // 10**7}) {number % 10**7}"),
    st.tuples(st.floats(-99, 99), st.floats(-200, 200)).map(lambda p: "({:.4f},{:.4f})".format(*p)),
    st.sampled_from(BLANKS + ODDITIES),
]


@st.composite
def problems(draw):
    """Rows are noisy copies of a few entities, so that there is something to find."""
    pools = draw(
        st.lists(
            st.sampled_from(KINDS).flatmap(lambda kind: st.lists(kind, min_size=1, max_size=25)),
            min_size=1,
            max_size=5,
        )
    )
    chance = random.Random(draw(st.integers(0, 1000)))
    noise = draw(st.sampled_from([0, 0.1, 0.6]))
    entities = [
        [chance.choice(pool) for pool in pools]
        for _ in range(draw(st.sampled_from([40, 1, 5, 200])))
    ]

    def written(value):
        if chance.random() >= noise:
            return value
        return chance.choice([chance.choice(BLANKS), chance.choice(ODDITIES), (value or "")[1:]])

    def table(names):
        size = draw(st.sampled_from([30, 0, 1, 2, 3, 8, 30, 120]))
        rows = chance.choices(entities, k=size)
        return Table.of({name: [written(row[i]) for row in rows] for i, name in enumerate(names)})

    names = st.lists(st.sampled_from(NAMES), min_size=1, max_size=len(pools), unique=True)
    left_names = draw(st.permutations(NAMES))[: len(pools)]
    right_names = draw(st.none() | st.just(left_names) | names)
    left, right = table(left_names), right_names and table(right_names)
    pair = st.tuples(st.sampled_from(left_names), st.sampled_from(right_names or left_names))
    requested = draw(st.none() | st.none() | st.lists(pair, min_size=1, max_size=3, unique=True))
    problem = Problem(left, right, requested)
    if share := draw(st.sampled_from([None, None, 0.02, 1])):
        every = every_pair(problem)
        chosen = np.array([chance.random() < share for _ in every.left], bool)
        return replace(problem, candidates=every[chosen])
    return problem


def every_pair(problem):
    every = np.ones((problem.left.size, problem.sizes()[-1]), bool)
    ends = np.nonzero(every if problem.right else np.triu(every, 1))
    return Pairs(*(end.astype(np.int32) for end in ends))


def options(method):
    cardinalities = ["auto", "one_to_one", "one_to_many", "many_to_one", "many_to_many"]
    return st.builds(
        Settings,
        method=st.just(method),
        device=st.just("cpu"),
        cardinality=st.sampled_from(cardinalities),
        kappa=st.sampled_from([None, None, 0, 0.01, 1]),
        epsilon=st.sampled_from([None, None, 0, 0.5, 1]),
        max_iterations=st.sampled_from([None, 1, 5]),
        neighbours=st.sampled_from([None, 1, 1000]),
    )


def scored(resolution):
    return {
        (int(left), int(right)): float(log_odds)
        for batch in resolution.candidate_batches()
        for left, right, log_odds in zip(
            batch.pairs.left, batch.pairs.right, batch.log_odds, strict=True
        )
    }


def with_rows(table, arrange):
    columns = [Column.of(column.name, arrange(column.values())) for column in table.columns]
    return Table(columns, len(columns[0].values()))


def shuffled(problem, seed):
    generator = np.random.default_rng(seed)
    orders = [generator.permutation(size) for size in problem.sizes()]
    left = with_rows(problem.left, lambda values: [values[i] for i in orders[0]])
    right = problem.right and with_rows(problem.right, lambda v: [v[i] for i in orders[-1]])
    candidates = problem.candidates
    if candidates is not None:
        ends = np.argsort(orders[0])[candidates.left], np.argsort(orders[-1])[candidates.right]
        candidates = Pairs(*(e.astype(np.int32) for e in ends)) if right else Pairs.unordered(*ends)
    return replace(problem, left=left, right=right, candidates=candidates), orders


@pytest.mark.parametrize("method", ["auto", "paper"])
@seeded
@given(problem=problems(), data=st.data())
def test_any_tables_give_a_sound_result(method, problem, data):
    resolution = resolve(problem, data.draw(options(method)), Runtime(threads=1))
    log_odds = scored(resolution)
    probabilities = expit(np.array(list(log_odds.values())))
    assert np.all((probabilities >= 0) & (probabilities <= 1))
    assert len(log_odds) == resolution.candidate_count
    matches = list(zip(resolution.matches.left, resolution.matches.right, strict=True))
    assert matches == [pair for pair, odds in log_odds.items() if odds > 0]
    sizes = problem.sizes()
    assert all(0 <= a < sizes[0] and 0 <= b < sizes[-1] for a, b in log_odds)
    assert problem.right or all(a < b for a, b in log_odds)
    entities, offset = resolution.entities, sum(sizes[:-1])
    assert len(entities) == sum(sizes)
    assert all(entities[a] == entities[offset + b] for a, b in matches)
    if problem.candidates is not None:
        assert np.isin(resolution.matches.keys(), problem.candidates.keys()).all()
    list(resolution.index_shards())


@pytest.mark.parametrize("method", ["auto", "paper"])
@seeded
@given(problem=problems(), data=st.data())
def test_row_order_changes_no_match(method, problem, data):
    """Rows that read alike may take each other's place, so the matches' scores are compared."""
    chosen = data.draw(options(method))
    if method == "paper" and problem.candidates is None:
        # Among many rows that read alike it compares a sample, which their keys decide.
        problem = replace(problem, candidates=every_pair(problem))
    other, _ = shuffled(problem, 1)
    first, second = (resolve(p, chosen, Runtime(threads=1)) for p in (problem, other))
    assert (first.attributes, first.left_out) == (second.attributes, second.left_out)
    assert expit(np.sort(first.match_log_odds)) == pytest.approx(
        expit(np.sort(second.match_log_odds)), abs=1e-3
    )


@seeded
@given(problem=problems())
def test_row_order_changes_no_pair_under_the_default_options(problem):
    other, orders = shuffled(problem, 2)
    first, second = (resolve(p, Settings(), Runtime(threads=1)) for p in (problem, other))
    ends = orders[0][second.matches.left], orders[-1][second.matches.right]
    restored = Pairs(*ends) if problem.right else Pairs.unordered(*ends)
    assert sorted(restored.keys()) == list(first.matches.keys())


@seeded
@given(problem=problems())
def test_empty_rows_change_nothing(problem):
    left, right = (
        table and with_rows(table, lambda values: values + BLANKS * 3)
        for table in (problem.left, problem.right)
    )
    padded = replace(problem, left=left, right=right)
    first, second = (resolve(p, Settings(), Runtime(threads=1)) for p in (problem, padded))
    assert scored(first) == scored(second)


@seeded
@given(problem=problems())
def test_a_preview_accounts_for_every_column(problem):
    shown = preview(replace(problem, column_pairs=None), Settings(), Runtime(threads=1))
    assert all(0 <= share <= 1 for share in shown.empty_shares.values())
    for source, table in [("left", problem.left), ("right", problem.right)]:
        used = [c for a in shown.attributes for c in getattr(a, f"{source}_columns")]
        unused = [c.column for c in shown.left_out if c.source == source]
        assert not table or sorted([*set(used), *unused]) == sorted(c.name for c in table.columns)
