"""How groups and a question's surroundings are laid out, and what a split does."""

import pytest

from tests.sql_helpers import rows, value
from zeroer_pg.review.differences import marked_against_usual
from zeroer_pg.review.members import Record, ties, weakest
from zeroer_pg.user_error import ZeroerError
from zeroer_pg.verdict import Verdict

STACKED = "'places', left_key => 'origin, id'"


@pytest.mark.parametrize(
    "expected",
    [
        ["[Oak] St", "Elm St", "", "Elm St"],
        ["[Oak] St", "[Elm] St"],
        ["[blue] box", "red big box [of tin]", "red big box", "[a] red big box"],
        ["[Oak] St", "[Oak] St", "Elm St", "ELM ST.", "St, Elm"],
        ["", ""],
    ],
)
def test_differences_are_marked_against_the_usual_value(expected):
    values = [text.replace("[", "").replace("]", "") for text in expected]
    shown = marked_against_usual(values, values)
    assert ["".join(f"[{t}]" if differs else t for t, differs in own) for own in shown] == expected


def test_the_weakest_members_are_the_minority_beyond_a_weak_link():
    chain = [("a", "b", 0.99), ("x", "y", 0.98), ("b", "c", 0.95), ("c", "d", 0.8), ("a", "x", 0.6)]
    links = [{"one": one, "other": other, "probability": p} for one, other, p in chain]
    tied = {member: link["probability"] for member, link in ties("abcdxy", links).items()}
    assert tied == {"b": 0.99, "c": 0.95, "d": 0.8, "x": 0.6, "y": 0.6}
    assert weakest(tied | {"a": 1}) == set("dxy")
    assert weakest(tied | {"a": 1, "c": 0.85}) == set("dxy")
    assert weakest({"a": 1, "b": 0.6}) == set()


def test_the_page_agrees_with_sql_and_folds_equal_rows(db, new_task, serve):
    db.execute("CREATE TABLE copies AS SELECT -id AS id, name, address, phone FROM guide")
    db.execute("INSERT INTO copies SELECT id, name, address, phone FROM guide")
    db.execute("INSERT INTO copies SELECT 10000 + id, name, address, phone FROM reviews")
    task = new_task("'copies'")
    listed = serve(task)[0].entities("", "doubt", 0)["entities"]
    query = "SELECT entity_id, size, probability, is_approved FROM zeroer.groups(%s)"
    found = {(e["entity_id"], e["size"], e["weakest"], e["is_approved"]) for e in listed}
    assert found <= set(rows(db, query, task))
    triple = next(entity for entity in listed if entity["size"] == 3)
    assert [len(row["record_ids"]) for row in triple["rows"]] == [1, 2]


def test_a_group_that_has_changed_unseen_is_not_approved(db, new_task, serve):
    task = new_task(STACKED)
    review = serve(task)[0]
    one, other = review.entities("", "size", 0)["entities"][:2]
    (joined,) = review.join(one["entity_id"], other["entity_id"])["entities"]
    with pytest.raises(ZeroerError, match="has changed meanwhile"):
        review.approve(joined["entity_id"], one["digest"])
    assert value(db, "SELECT count(*) FROM zeroer.verdicts WHERE task = %s", task) == 1


def test_any_records_can_be_split_off_an_approved_group_and_put_back(db, new_task, serve):
    task = new_task(STACKED)
    review = serve(task)[0]
    one, other = review.entities("", "size", 0)["entities"][:2]
    (joined,) = review.join(one["entity_id"], other["entity_id"])["entities"]
    review.approve(joined["entity_id"], joined["digest"])
    state = "SELECT left_id, right_id, is_match, purpose FROM zeroer.verdicts WHERE task = %s"
    before = set(rows(db, state, task))
    part = [Record("left", entity["rows"][-1]["record_ids"][-1]) for entity in (one, other)]
    outcome = review.split(part)
    ids = [{id for row in e["rows"] for id in row["record_ids"]} for e in outcome["entities"]]
    assert {record.record_id for record in part} in ids
    review.decide([Verdict(**verdict) for verdict in outcome["undoing"]])
    assert set(rows(db, state, task)) == before


def test_a_records_only_partner_is_a_rival_and_not_a_group_to_join(db, new_task, serve):
    task = new_task(cardinality="one_to_one")
    query = "SELECT left_id, right_id FROM zeroer.matches WHERE task = %s LIMIT 2"
    (left, partner), (rival, right) = rows(db, query, task)
    sides = serve(task)[0].surroundings(left, right)["sides"]
    assert [(side["size"], side["mates"]) for side in sides] == [(1, []), (1, [])]
    assert [side["rivals"][0]["record_id"] for side in sides] == [partner, rival]
