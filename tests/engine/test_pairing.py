"""Which columns of two tables are compared."""

import pytest

from zeroer_pg.engine.problem import Problem, Settings, Table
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
