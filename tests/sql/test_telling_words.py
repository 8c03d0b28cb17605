"""`explain` names the words that decided a pair."""

import re

import pytest

from benchmarks.data.products import offers
from tests.sql_helpers import load_people, match, new_role, rows, value
from zeroer_pg.engine.problem import Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

EXPLAINED = """
    SELECT l.title, r.title, c.log_odds, sum(weight),
           min(left_value) FILTER (WHERE attribute = '(words in title)'),
           min(right_value) FILTER (WHERE attribute = '(words in title)')
    FROM (SELECT * FROM zeroer.candidates ORDER BY abs(log_odds) LIMIT 30) c
    JOIN people l ON l.id::text = left_id JOIN others r ON r.id::text = right_id,
    zeroer.explain(task, left_id, right_id) GROUP BY left_id, right_id, 1, 2, 3"""


def named(text):
    return {word: float(weight) for word, weight in re.findall(r"(\S+) ([-+][\d.]+)", text or "")}


def test_the_words_are_the_models_and_only_those_of_values_that_are_shown(db):
    data = offers(seed=3).sampled(1000)
    weights = resolve(data.problem(), Settings(), Runtime(threads=1)).words.weights
    with new_role(db, "owner") as owner:
        load_people(owner, data)
        match(owner, "'people', 'others'")
        explained, signs = rows(owner, EXPLAINED), set()
        for left_title, right_title, log_odds, total, *shown in explained:
            assert total == pytest.approx(log_odds, abs=0.002)
            left, right = map(named, shown)
            assert all(word in left_title.lower() for word in left)
            assert all(word in right_title.lower() for word in right)
            for word, weight in (left | right).items():
                assert weight == pytest.approx(weights[word][word in left and word in right])
                signs.add((word in left and word in right, weight > 0))
        assert {(True, True), (False, False)} <= signs
        assert sum(any(row[4:]) for row in explained) > 20

        stored = value(db, "SELECT (to_jsonb(r) - 'model')::text FROM zeroer._result r")
        assert not [word for word in weights if len(word) > 8 and word in stored]
        owner.execute("""ALTER TABLE others ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY""")
        words = """SELECT FROM (TABLE zeroer.matches LIMIT 20) m,
                   zeroer.explain(task, left_id, right_id) WHERE attribute LIKE '(words%'"""
        assert rows(owner, words) == []


def test_words_are_read_without_case_accents_or_punctuation(db):
    words = value(db, "SELECT zeroer._words_of('Café-Crème [X200]/2_b\\ “Ünï”')")
    assert words == ["cafe", "creme", "x200", "2", "b", "uni", ""]
