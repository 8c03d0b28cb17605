"""Which columns of two tables are compared."""

import pytest

from benchmarks.data import SHAPES, people
from benchmarks.data.everyday import EVERYDAY
from zeroer_pg.engine.problem import Problem, Settings, Table
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

PEOPLE = [("Ada", "Lovelace"), ("Alan", "Turing"), ("Grace", "Hopper"), ("Edgar", "Codd")]


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_several_columns_are_requested_against_one(method):
    left = Table.of({"who": [" ".join(person) for person in PEOPLE]})
    right = Table.of({"a": [given for given, _ in PEOPLE], "b": [last for _, last in PEOPLE]})
    problem = Problem(left, right, [("who", ("a", "b"))])
    result = resolve(problem, Settings(method=method), Runtime())
    first = result.attributes[0]
    assert (first.left_columns, first.right_columns) == (("who",), ("a", "b"))
    (batch,) = result.candidate_batches()
    assert list(batch.features[batch.pairs.left == batch.pairs.right, 0]) == pytest.approx([1] * 4)


def paired(problem):
    plan, _ = make_plan(problem, Runtime())
    return {f"{'+'.join(a.left_columns)}={'+'.join(a.right_columns)}" for a in plan.attributes[:-1]}


@pytest.mark.parametrize("rows", [1, 2, 10, 60])
def test_a_few_full_names_pair_with_the_parts_in_a_large_table(rows):
    large = people(4000).left.drop(columns="id")
    few = large.dropna().head(rows)
    small = {
        "name": list(few["first_name"] + " " + few["surname"]),
        "where": list(few["street"] + ", " + few["city"]),
    }
    problem = Problem(Table.of(small), Table.of(large.to_dict("list")))
    assert paired(problem) == {"name=first_name+surname", "where=street+city"}


@pytest.mark.parametrize("rows", [1, 3, 30])
@pytest.mark.parametrize("small_side", [0, 1])
def test_a_few_rows_pair_by_content_alone(rows, small_side):
    large = SHAPES["slipped_values"]().left[["title", "artist", "album"]]
    few = large.dropna().head(rows)
    tables = [Table.of({"x": few["album"], "y": few["artist"]}), Table.of(large.to_dict("list"))]
    expected = [{"x=album", "y=artist"}, {"album=x", "artist=y"}][small_side]
    assert paired(Problem(tables[small_side], tables[1 - small_side])) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("flats_link", "property=street+apt+city+zip"),
        ("generations_link", "donor=first+last+suffix"),
        ("twins_link", "birth_year+birth_month+birth_day=dob"),
        ("movers_link", "société=employer"),
    ],
)
def test_columns_pair_by_their_roles(name, expected):
    assert expected in paired(EVERYDAY[name](size=300).problem())


def test_a_name_that_both_tables_have_gets_the_part_that_one_has_apart():
    left = Table.of({"name": [" ".join(person) for person in PEOPLE]})
    right = Table.of({"name": [p[0] for p in PEOPLE], "surname": [p[1] for p in PEOPLE]})
    assert paired(Problem(left, right)) == {"name=name+surname"}
