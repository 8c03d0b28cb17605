import random
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.data import people, public
from benchmarks.magellan import Magellan
from benchmarks.paper import EXPERIMENTS, as_the_authors_posed_it
from zeroer_pg.engine.paper.columns import TYPES, typed_columns
from zeroer_pg.engine.paper.features import KernelFeatures
from zeroer_pg.engine.paper.library import LibraryFeatures, import_library
from zeroer_pg.engine.problem import Pairs, Problem, Settings, Table
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def assert_same_features(problem, pairs):
    magellan, columns = Magellan(problem), typed_columns(problem, pairs)
    assert [column.type for column in columns] == magellan.types
    labels = [(number, name) for number, column in enumerate(columns) for name in column.features]
    expected = magellan.vectors(pairs)
    assert sorted(labels) == sorted(expected.columns)
    records = Pairs(pairs.left, pairs.right + problem.left.size)
    for features in (KernelFeatures, LibraryFeatures):
        assert_allclose(features(columns, Runtime())(records), expected[labels], atol=1e-6)


def awkward_table(chance, size):
    def text(fewest, most):
        words = (
            "".join(chance.choices("aabAé#$中😀.", k=chance.randint(1, 7)))
            for _ in range(chance.randint(fewest, most))
        )
        return chance.choice((" ", " ", "  ", "\t")).join(words)

    makers = {
        "flag": lambda: chance.choice(("true", "FALSE")),
        "count": lambda: chance.choice(("0", "007", "-12", "100000", "100001", "12")),
        "amount": lambda: chance.choice(("0", "0.0", "-1.50", "1.5", "2e3", "2000.1")),
        "word": lambda: text(1, 1),
        "short": lambda: text(1, 4) + chance.choice(("", " ")),
        "medium": lambda: text(1, 15),
        "long": lambda: text(5, 40),
    }
    return Table.of(
        {
            name: [
                make() if chance.random() < 0.9 else chance.choice(("", "N/A")) for _ in range(size)
            ]
            for name, make in makers.items()
        }
    )


def test_every_type_on_awkward_values():
    chance = random.Random(0)
    left, right = awkward_table(chance, 30), awkward_table(chance, 30)
    problem = Problem(left, right, [(column.name, column.name) for column in left.columns])
    pairs = Pairs(*np.divmod(np.arange(900), 30))
    assert {column.type for column in typed_columns(problem, pairs)} == set(TYPES)
    assert_same_features(problem, pairs)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_papers_data_sets(datasets, name):
    dataset = public(name)
    problem = as_the_authors_posed_it(dataset)
    spread = problem.candidates[:: len(problem.candidates) // 200]
    keys = np.concatenate([spread.keys(), dataset.true_pairs()[:100].keys()])
    assert_same_features(problem, Pairs.from_keys(keys))


@pytest.mark.filterwarnings("ignore::pandas.errors.SettingWithCopyWarning")
def test_the_benchmark_blocks_as_the_library_does(datasets):
    library, dataset = import_library(), public("fodors_zagats")
    tables = [table.assign(id=range(len(table))) for table in (dataset.left, dataset.right)]
    for table in tables:
        library.set_key(table, "id")
    blocked = library.OverlapBlocker().block_tables(*tables, "name", "name", show_progress=False)
    expected = Pairs(blocked["ltable_id"].to_numpy(), blocked["rtable_id"].to_numpy())
    assert sorted(expected.keys()) == as_the_authors_posed_it(dataset).candidates.keys().tolist()


def test_features_magellan_gives_the_same_matches_whatever_the_column_names():
    problem = people(100, link=True).problem()
    left, right = (
        replace(table, columns=[replace(c, name=f'the "{c.name}"]') for c in table.columns])
        for table in (problem.left, problem.right)
    )
    ours, theirs = (
        resolve(Problem(left, right), Settings("paper", features), Runtime())
        for features in ("auto", "magellan")
    )
    assert len(ours.matches) > 0
    assert theirs.matches.keys().tolist() == ours.matches.keys().tolist()
