"""Unrelated tasks do not abort each other at isolation level SERIALIZABLE."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psycopg
import pytest

from tests.sql_helpers import load_restaurants, match, matches, new_role, refused, rows
from zeroer_pg.worker import serve

TASKS = ("guide", "reviews")


@pytest.fixture
def alice(db):
    with new_role(db, "alice") as connection:
        load_restaurants(connection, 40)
        yield connection


@pytest.fixture
def transactions(alice):
    """Two that have both taken their snapshots."""
    with ExitStack() as stack:
        opened = [stack.enter_context(psycopg.connect(alice.info.dsn)) for _ in TASKS]
        for connection in opened:
            connection.isolation_level = psycopg.IsolationLevel.SERIALIZABLE
        yield opened


@pytest.mark.parametrize("arguments", ["", ", blocking => 'l.city = r.city'"])
@pytest.mark.parametrize("execution", ["auto", "worker"])
def test_two_tasks_are_matched_and_run_again(alice, dsn, transactions, execution, arguments):
    options = f"""options => '{{"execution": "{execution}"}}'{arguments}"""
    declare = f"SELECT zeroer_match(%s, {options})"
    for call, threads in [(declare, 1), (declare, 2), ("SELECT zeroer.run(%s)", 2)]:
        for connection in transactions:
            connection.execute("SELECT 1")
        with ThreadPoolExecutor(threads) as pool:
            calls = zip(transactions, TASKS, strict=True)
            for done in [pool.submit(connection.execute, call, [t]) for connection, t in calls]:
                done.result()
        for connection in transactions:
            connection.commit()
        serve(dsn, once=True)
        alice.execute("""UPDATE guide SET name = name || 's' WHERE id = 1;
            SELECT zeroer.decide(task, min(record_id), max(record_id), true)
            FROM zeroer.entities GROUP BY task""")
    assert rows(alice, "SELECT status FROM zeroer.runs") == [("succeeded",)] * 6
    assert all(matches(alice, task) for task in TASKS)


def test_a_failed_call_gives_up_its_turn(alice, transactions):
    refused(transactions[0], "SELECT zeroer_match('guide', blocking => 'nope')", "42703")
    assert rows(alice, "SELECT FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 1") == []
    assert match(alice, "'guide'") == "guide"
