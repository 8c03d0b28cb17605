"""Reaching the child process in which a backend runs the engine."""

from contextlib import contextmanager

import psutil

from tests.sql_helpers import value


def children(db):
    return psutil.Process(db.info.backend_pid).children()


def started_engine(db):
    assert value(db, "SELECT zeroer._inline_obstacle()") is None
    (engine,) = children(db)
    return engine


@contextmanager
def signalled_engine(db, number):
    """The connection's engine, which gets the signal when its next run begins to read."""
    engine, unsent = started_engine(db), [number]

    def hear(notice):
        if unsent and notice.message_primary.startswith("progress "):
            engine.send_signal(unsent.pop())

    db.execute("SET zeroer.progress = on")
    db.add_notice_handler(hear)
    try:
        yield engine
    finally:
        db.remove_notice_handler(hear)
    assert not unsent
