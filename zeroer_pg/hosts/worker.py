"""Claiming and running queued runs, across lost connections."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import psycopg

from zeroer_pg.engine.arrays.jit import announcing
from zeroer_pg.engine.arrays.machine_code import check_executable_memory
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import Progress, Runtime
from zeroer_pg.hosts import pipeline
from zeroer_pg.hosts.heartbeat import Heartbeat, Interrupted
from zeroer_pg.hosts.pipeline import RuntimeFactory
from zeroer_pg.hosts.run_queue import RunQueue
from zeroer_pg.hosts.side_by_side import widened
from zeroer_pg.hosts.worker_connection import WorkerSession, connect
from zeroer_pg.store.session import Attempt, DatabaseError, SchemaError, check_schema_version

log = logging.getLogger(__name__)

Execute = Callable[[Attempt, Progress], int]

CONNECTIONS = 2
LONGEST_RECONNECT_PAUSE = 5.0
RECONNECT_SECONDS_WHEN_DRAINING = 60.0


def serve(
    dsn: str,
    *,
    once: bool = False,
    threads: int | None = None,
    stop: threading.Event | None = None,
    make_runtime: RuntimeFactory = Runtime,
    connections: int = CONNECTIONS,
) -> None:
    """Serves the queue until `stop` is set or SIGTERM arrives; with `once`, until it is empty.

    A large run is read and stored over so many `connections`. A run in progress goes back to the
    queue when the worker stops. Raises `SchemaError` if the database cannot be served, and
    `psycopg.OperationalError` if the first connection fails.
    """
    check_executable_memory()  # or it would take every run, and fail it
    stop = stop or threading.Event()

    def make_capped_runtime(progress: Progress, wanted: int | None) -> Runtime:
        return make_runtime(progress, min(filter(None, (wanted, threads)), default=None))

    def execute(attempt: Attempt, report: Progress) -> int:
        widen = partial(widened, dsn, connections)
        return pipeline.execute(attempt, report, make_capped_runtime, widen)

    lost_at: float | None = None
    with _stopping_on_signals(stop), announcing(lambda: log.warning("%s. %s", *pipeline.COMPILING)):
        while not stop.is_set():
            connected = False
            try:
                with connect(dsn) as session, connect(dsn) as control:
                    connected = True
                    _check_database(session)
                    with Heartbeat(control, session, stop) as heartbeat:
                        log.info("worker %s is serving %s", heartbeat.worker_id, _name(session))
                        _serve_queue(session, heartbeat, execute, once, stop)
                break
            except (psycopg.OperationalError, DatabaseError) as error:
                if connected:
                    lost_at = time.monotonic()
                if lost_at is None:
                    raise
                waited = time.monotonic() - lost_at
                if once and waited > RECONNECT_SECONDS_WHEN_DRAINING:
                    raise
                log.warning("reconnecting after: %s", str(error).partition("\n")[0])
                stop.wait(min(0.5 + waited / 2, LONGEST_RECONNECT_PAUSE))
    log.info("worker stopped")


@contextmanager
def _stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def request_stop(*_: object) -> None:
        # The interrupted thread may hold the event's lock.
        threading.Thread(target=stop.set).start()

    previous = {
        number: signal.signal(number, request_stop) for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _name(session: WorkerSession) -> str:
    return f"database {session.connection.info.dbname}"


def _check_database(session: WorkerSession) -> None:
    try:
        check_schema_version(session)
    except DatabaseError as error:
        role = session.connection.info.user
        if error.sqlstate == "42501":
            raise SchemaError(
                f"role {role} may not serve the queue of {_name(session)}",
                f"As the owner of schema zeroer, run SELECT zeroer.grant_worker('{role}').",
                error.sqlstate,
            ) from error
        if error.sqlstate in ("3F000", "42883"):
            raise SchemaError(
                f"zeroer is not installed in {_name(session)}", "Run zeroer install.", "55000"
            ) from error
        raise


def _serve_queue(
    session: WorkerSession,
    heartbeat: Heartbeat,
    execute: Execute,
    once: bool,
    stop: threading.Event,
) -> None:
    queue = RunQueue(session, heartbeat.worker_id)
    session.listen()
    while not stop.is_set():
        heartbeat.raise_if_broken()
        check_schema_version(session)
        if attempt := queue.claim():
            _run(attempt, queue, heartbeat, execute)
        elif once:
            return
        else:
            session.await_work(stop)


def _run(attempt: Attempt, queue: RunQueue, heartbeat: Heartbeat, execute: Execute) -> None:
    log.info("run %d: attempt %d started", attempt.run_id, attempt.number)
    started = time.monotonic()
    try:
        with heartbeat.following(attempt):
            matches = execute(attempt, heartbeat.report)
    except Interrupted:
        attempt.call("_host_release", False)
        log.info("run %d: stopped before it finished", attempt.run_id)
    except psycopg.OperationalError:
        raise
    except Exception as error:
        _give_up(attempt, queue, error)
    else:
        seconds = time.monotonic() - started
        log.info("run %d: succeeded with %d matches in %.1f s", attempt.run_id, matches, seconds)


def _give_up(attempt: Attempt, queue: RunQueue, error: Exception) -> None:
    told = pipeline.as_engine_error(error)
    if queue.give_up(attempt, told):
        is_bug = not isinstance(error, EngineError)
        log.error("run %d: failed: %s", attempt.run_id, told.message, exc_info=is_bug)
    else:
        log.warning("run %d: stopped before it finished: %s", attempt.run_id, told.message)
