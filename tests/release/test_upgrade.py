"""What holds after an upgrade from any release, here from the first.

The tests of one kind of install share a database, and each changes only tasks of its own.
"""

import json

import pytest
from psycopg.conninfo import make_conninfo

from tests.release.released import FIRST
from tests.sql_helpers import assert_consistent, entities, matches, notices_of, refused, rows, value
from zeroer_pg import Client
from zeroer_pg.worker import serve

COMMIT = FIRST


@pytest.fixture
def analyst(upgraded):
    with upgraded.connect("analyst") as db:
        yield db


def last_run(db, task):
    query = """SELECT kind, status, array_to_string(warnings, ' ') FROM zeroer.runs
               WHERE task = %s ORDER BY run_id DESC"""
    return rows(db, query, task)[0]


def pairs(db, task):
    return {(left, right) for left, right, _ in matches(db, task)}


def test_everything_reads_the_same(upgraded):
    for reading in upgraded.before:
        assert upgraded.before[reading][1], reading
        assert upgraded.after[reading] == upgraded.before[reading], reading


@pytest.mark.parametrize("task", ["link", "duplicates"])
def test_lookup_answers_from_the_released_model(upgraded, analyst, task):
    for key, record in rows(analyst, "SELECT id, to_jsonb(g) - 'id' FROM guide g WHERE id < 9"):
        query = "SELECT source, record_id, entity_id FROM zeroer.lookup(%s, %s::text::jsonb)"
        found = rows(analyst, query, task, json.dumps(record))
        assert ("left", str(key), entities(analyst, task)[key]) in found
    with Client(make_conninfo(upgraded.dsn, user="analyst")) as client:
        assert list(client.lookup(task, record).record_id) == [row[1] for row in found]


@pytest.mark.parametrize("task", ["link", "duplicates", "same_city"])
def test_refresh_and_run_keep_verdicts_and_entity_ids(upgraded, analyst, task):
    verdicts = "SELECT left_id, right_id, is_match FROM zeroer.verdicts WHERE task = %s"
    decided, before = sorted(rows(analyst, verdicts, task)), entities(analyst, task)
    table = "places" if task == "duplicates" else "guide"
    analyst.execute(f"UPDATE {table} SET cuisine = cuisine || 's' WHERE id % 30 = 11")
    heard = notices_of(analyst)
    first = {"full"} if upgraded.commit == FIRST else {"full", "refresh"}
    for routine, kinds in [("refresh", first), ("refresh", {"refresh"}), ("run", {"full"})]:
        heard.clear()
        analyst.execute(f"SELECT zeroer.{routine}(%s)", [task])
        kind, status, warnings = last_run(analyst, task)
        assert kind in kinds and status == "succeeded"
        stood_in = (routine, kind) == ("refresh", "full")
        assert ("is a full run" in warnings, "is a full run" in heard[0]) == (stood_in, stood_in)
        assert_consistent(analyst, task)
        assert sorted(rows(analyst, verdicts, task)) == decided
        # The verdicts of a deduplication do not keep the order of a pair.
        matched = list(map(set, pairs(analyst, task)))
        assert all(({a, b} in matched) == is_match for a, b, is_match in decided)
        assert len(before.items() & entities(analyst, task).items()) > 0.9 * len(before)


def test_the_scheduled_command_works(upgraded, analyst):
    analyst.execute(value(analyst, "SELECT command FROM cron.job"))
    kind, status, _ = last_run(analyst, "scheduled")
    assert status == "succeeded" and (kind == "full" or upgraded.commit != FIRST)
    assert value(analyst, "SELECT zeroer.unschedule('scheduled')")


def test_the_worker_keeps_its_rights_and_serves_what_was_queued(upgraded, analyst):
    before = pairs(analyst, "queued_refresh")
    serve(make_conninfo(upgraded.dsn, user="worker"), once=True)
    for task in ("queued_run", "queued_first"):
        assert last_run(analyst, task)[:2] == ("full", "succeeded")
        assert value(analyst, "SELECT f1 FROM zeroer.evaluate(%s, 'truth')", task) > 0.8
    if upgraded.commit == FIRST or last_run(analyst, "queued_refresh")[1] != "succeeded":
        # A queued refresh has copied only the changed rows, which a full run cannot do with.
        hint = "SELECT error_hint FROM zeroer.runs WHERE task = %s AND status = 'failed'"
        assert "zeroer.run" in value(analyst, hint, "queued_refresh")
        assert pairs(analyst, "queued_refresh") == before
        analyst.execute("SELECT zeroer.refresh('queued_refresh')")
        serve(make_conninfo(upgraded.dsn, user="worker"), once=True)
        assert last_run(analyst, "queued_refresh")[:2] == ("full", "succeeded")
    assert any(int(right) > 5000 for _, right in pairs(analyst, "queued_refresh"))


def test_a_share_and_a_task_can_be_withdrawn(upgraded, analyst):
    analyst.execute("SELECT zeroer.unshare('link', 'reader'), zeroer.drop_task('paper')")
    assert matches(analyst, "paper") == []
    with upgraded.connect("reader") as reader:
        assert rows(reader, "TABLE zeroer.matches") == []


@pytest.mark.parametrize("task", ["link_2", "duplicates_2", "chosen_columns"])
def test_the_newer_routines_work_on_a_released_result(analyst, task):
    analyst.execute("SELECT zeroer.create_entity_view(%s, %s)", [task, f"{task}_entities"])
    assert value(analyst, f"SELECT count(*) FROM {task}_entities WHERE is_first") > 50
    assert rows(analyst, "SELECT FROM zeroer.golden_records(%s, 'id DESC', true)", task)
    answer = """SELECT zeroer.decide(task, left_id, right_id, probability > 0.5)
                FROM zeroer.questions(%s, 5, %s) WHERE left_record ? 'name'"""
    for purpose in ("teach", "audit"):
        assert len(rows(analyst, answer, task, purpose)) == 5
    assert value(analyst, "SELECT answered FROM zeroer.quality(%s)", task) == 5
    forgotten = int(min(pairs(analyst, task))[0])
    assert value(analyst, "SELECT zeroer.forget(%s, 'left', %s)", task, forgotten)
    assert_consistent(analyst, task)

    before = entities(analyst, task)
    for routine in ("learn", "refresh"):
        analyst.execute(f"SELECT zeroer.{routine}(%s)", [task])
        assert last_run(analyst, task)[:2] == (routine, "succeeded")
        assert_consistent(analyst, task)
        assert (forgotten in entities(analyst, task)) == (routine == "refresh")
        assert len(before.items() & entities(analyst, task).items()) > 0.7 * len(before)
        if task == "duplicates_2":
            assert all(int(left) < int(right) for left, right in pairs(analyst, task))


def test_dropping_a_source_with_row_security_closes_its_released_copy(analyst):
    analyst.execute("DROP TABLE secured, unsecured")
    assert rows(analyst, "SELECT FROM zeroer.golden_records('unsecured')")
    refused(analyst, "SELECT zeroer.golden_records('secured')", "42501", "copy of public.secured")
