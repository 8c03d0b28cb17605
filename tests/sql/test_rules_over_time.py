"""Rules and the shown cardinality, through refreshes, verdicts and withdrawals."""

import contextlib
import random

import psycopg
import pytest

from tests.rule_helpers import (
    ANN,
    BEN,
    CLEO,
    assert_cardinality_holds,
    assert_rules_hold,
    create,
    decide,
    explained,
    groups,
    in_force,
    insert,
    refresh,
    run,
)
from tests.sql_helpers import finish, matches, refused, value

LINK = "'ours', 'theirs'"


def last_warnings(db):
    return " ".join(value(db, "SELECT warnings FROM zeroer.runs ORDER BY run_id DESC"))


def test_a_verdict_moves_a_row_but_cannot_break_a_rule(db):
    create(db, "people", {1: (*ANN, "1"), 2: ANN, 3: (*ANN, "2")})
    run(db, must_agree=["ssn"])
    before = matches(db, "t")
    refused(db, "SELECT zeroer.decide('t', 1, 3, true)", "23514", "rule must_agree ssn")
    decide(db, 1, 3, False)
    refused(db, "SELECT zeroer.decide('t', 1, 3, true)", "23514", "rule must_agree ssn")
    decide(db, 1, 3, None)

    decide(db, 2, 3, True)
    assert groups(db) == [[2, 3]]
    assert list(explained(db, 1, 2)) == ["(must_agree ssn)"]
    refused(db, "SELECT zeroer.decide('t', 1, 2, true)", "23514", "rule must_agree ssn")
    decide(db, 2, 3, None)
    assert matches(db, "t") == before

    decide(db, 1, 2, False)
    assert groups(db) == [[2, 3]]
    decide(db, 1, 2, None)
    assert matches(db, "t") == before


def test_a_verdict_cannot_part_equal_rows_but_can_choose_among_them(db):
    rows = [(*ANN, None, "a@example.org", "crm"), (*BEN, None, "a@example.org", "crm")]
    create(db, "people", dict(enumerate([*rows, (*ANN, None, "a@example.org", "shop")], 1)))
    run(db, must_differ=["origin"], same_if_equal=["email"])
    assert groups(db) == [[1, 3]]
    decide(db, 1, 3, False)
    assert groups(db) == [[2, 3]]
    refused(db, "SELECT zeroer.decide('t', 2, 3, false)", "23514", "rule same_if_equal email")
    run(db, must_differ=["origin"], same_if_equal=["email"])
    assert groups(db) == [[2, 3]]


def test_an_older_verdict_rests_while_it_breaks_a_rule(db):
    special = {
        1: (*ANN, "1"),
        2: (*BEN, "2"),
        3: (*CLEO, None, "c@x.org"),
        4: (*CLEO, None, "c@x.org"),
    }
    create(db, "people", special)
    run(db)
    decide(db, 1, 2, True)
    decide(db, 3, 4, False)
    run(db, must_agree=["ssn"], same_if_equal=["email"])
    assert groups(db) == [[3, 4]]
    assert in_force(db) == {(1, 2): False, (3, 4): False}
    assert "verdicts (2) break a rule" in last_warnings(db)
    assert list(explained(db, 1, 2)) == ["(must_agree ssn)"]
    assert list(explained(db, 3, 4)) == ["(same_if_equal email)"]

    db.execute("UPDATE people SET ssn = NULL, email = NULL WHERE id IN (2, 4)")
    refresh(db)
    assert groups(db) == [[1, 2]]
    assert in_force(db) == {(1, 2): True, (3, 4): True}
    assert "break a rule" not in last_warnings(db)

    db.execute("UPDATE people SET ssn = '3' WHERE id = 2")
    refresh(db)
    assert groups(db) == []
    assert in_force(db) == {(1, 2): False, (3, 4): True}


def test_a_refresh_parts_and_rejoins_entities(db):
    create(db, "people", {1: (*ANN, "1"), 2: ANN})
    run(db, must_agree=["ssn"])
    insert(db, "people", {3: (*ANN, "2")})
    refresh(db)
    assert groups(db) in ([[1, 2]], [[2, 3]])
    db.execute(f"DELETE FROM people WHERE id = {1 if groups(db) == [[1, 2]] else 3}")
    refresh(db)
    assert len(groups(db)) == 1


def test_learning_keeps_the_rules_and_forgetting_a_row_undoes_its_effect(db):
    create(db, "people", {1: (*ANN, "1"), 2: ANN, 3: (*ANN, "2")})
    run(db, must_agree=["ssn"])
    decide(db, 2, 3, True)
    finish(db, "zeroer.learn('t')")
    assert groups(db) == [[2, 3]]
    db.execute("SELECT zeroer.forget('t', 'left', 3)")
    assert groups(db) == [[1, 2]]


def test_the_shown_cardinality_follows_the_matches(db):
    create(db, "ours", {1: ANN, 2: BEN}, seed=1)
    create(db, "theirs", {1: ANN, 2: CLEO}, seed=2)
    run(db, LINK)
    assert assert_cardinality_holds(db) == "one_to_one"
    decide(db, 1, 1, True)
    decide(db, 1, 2, True)
    assert assert_cardinality_holds(db) == "one_to_many"
    decide(db, 1, 2, None)
    assert assert_cardinality_holds(db) == "one_to_one"
    decide(db, 1, 1, None)
    insert(db, "ours", {3: ANN})
    refresh(db)
    assert assert_cardinality_holds(db) == "many_to_one"


@pytest.mark.parametrize("cardinality", [None, "auto", "one_to_one", "many_to_one"])
def test_the_rules_hold_after_any_change(db, cardinality):
    tables = ["ours", "theirs"] if cardinality else ["people"]
    rules = {"must_agree": ["ssn"], "must_differ": ["origin"], "same_if_equal": ["email"]}
    chance = random.Random(1)
    keys = range(1, 13)

    def row():
        ssn, email = chance.choice([None, None, "1", "2"]), chance.choice([None] * 4 + list("abc"))
        return (*chance.choice([ANN, BEN, CLEO]), ssn, email, chance.choice([None, None, *"pqr"]))

    def full_run():
        names = ", ".join(f"'{table}'" for table in tables)
        run(db, names, cardinality=cardinality or "auto", **rules)

    for place, table in enumerate(tables):
        create(db, table, {key: row() for key in keys}, seed=place)
    full_run()
    for step in range(60):
        assert_rules_hold(db, tables)
        if len(tables) == 2:
            assert_cardinality_holds(db)
        if step % 25 == 24:
            full_run()
        elif step % 8 == 7:
            table, changed = chance.choice(tables), chance.sample(keys, 3)
            db.execute(f"DELETE FROM {table} WHERE id = ANY (%s)", [changed])
            insert(db, table, {key: row() for key in changed[1:]})
            refresh(db)
        elif step % 4 == 2 and (given := sorted(in_force(db))):
            decide(db, *chance.choice(given), None)
        else:
            with contextlib.suppress(psycopg.errors.CheckViolation, psycopg.errors.NoDataFound):
                decide(db, *chance.sample(keys, 2), chance.random() < 0.6)
