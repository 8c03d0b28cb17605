import itertools
import signal
import sys
import time
from contextlib import suppress

import psycopg
import pytest

from tests.sql_helpers import load_restaurants
from zeroer_pg.cli import interruption
from zeroer_pg.cli.display import watched_client
from zeroer_pg.cli.interruption import interrupting_on_signals
from zeroer_pg.cli.scratch_task import scratch_task

SLOW_WITH_NOTICE = "DO $$BEGIN RAISE NOTICE 'hello'; PERFORM pg_sleep(60); END$$"


@pytest.fixture
def client(dsn, db):
    load_restaurants(db, 20)
    with watched_client(dsn) as connected:
        yield connected


def terminate(*_):
    signal.raise_signal(signal.SIGTERM)


def terminate_at_call(position, action):
    """Signals as `action` enters its nth function of psycopg. False if it enters fewer."""
    calls = itertools.count()

    def count(frame, event, _):
        is_entry = event == "call" and frame.f_globals["__name__"].startswith("psycopg.")
        if is_entry and frame.f_code.co_name != "__del__" and next(calls) == position:
            terminate()

    try:
        with interrupting_on_signals():
            sys.setprofile(count)
            action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    assert next(calls) <= position, "the signal was lost"
    return False


def test_a_signal_anywhere_in_a_query_leaves_the_connection_usable(client):
    def query():
        client.connection.execute("DO $$BEGIN RAISE NOTICE 'hello'; END$$")

    position = 0
    while terminate_at_call(position, query):
        assert client.connection.execute("SELECT 1").fetchone() == (1,)
        position += 1
    assert position > 20


def test_a_signal_during_a_notice_cancels_the_query(client):
    client.connection.add_notice_handler(terminate)
    with pytest.raises(KeyboardInterrupt) as stopped, interrupting_on_signals():
        client.connection.execute(SLOW_WITH_NOTICE)
    assert stopped.value.args == (signal.SIGTERM,)
    assert isinstance(stopped.value.__context__, psycopg.errors.QueryCanceled)


def test_a_discarded_interruption_is_raised_again_but_not_while_cleaning_up():
    cleaned_up = False
    with pytest.raises(KeyboardInterrupt), interrupting_on_signals():
        with suppress(KeyboardInterrupt):
            terminate()
        try:
            time.sleep(60)
        finally:
            time.sleep(3 * interruption.SECONDS_BETWEEN_TRIES)
            cleaned_up = True
    assert cleaned_up


def test_an_error_that_follows_a_signal_counts_as_the_stop():
    with pytest.raises(KeyboardInterrupt) as stopped, interrupting_on_signals():
        try:
            terminate()
        finally:
            raise OSError
    assert stopped.value.args == (signal.SIGTERM,)


def test_a_second_signal_stops_the_cleaning_up():
    with pytest.raises(KeyboardInterrupt) as stopped, interrupting_on_signals():
        try:
            terminate()
        finally:
            terminate()
    assert isinstance(stopped.value.__context__, KeyboardInterrupt)


def test_a_first_signal_does_not_stop_the_dropping_of_a_task(client):
    scratch = scratch_task(client)
    client.create_task("guide", "reviews", name=scratch.__enter__())
    assert terminate_at_call(20, lambda: scratch.__exit__(None, None, None))
    assert client.tasks().empty


def test_a_task_that_cannot_be_dropped_is_named(client, capsys):
    with scratch_task(client) as name:
        client.create_task("guide", "reviews", name=name)
        client.close()
    assert f"zeroer.drop_task('{name}', true)" in capsys.readouterr().err
