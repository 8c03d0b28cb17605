"""The engine's host in a backend's child."""

import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from zeroer_pg.engine.arrays.jit import announcing, needs_compiling
from zeroer_pg.engine.arrays.machine_code import check_executable_memory
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.resolve import warm_up
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.hosts import lookup, pipeline
from zeroer_pg.hosts.inline.channel import Channel
from zeroer_pg.hosts.inline.session import RelayedSession
from zeroer_pg.store.session import Attempt, Session, check_schema_version
from zeroer_pg.store.writing import to_json

SECONDS_BETWEEN_REPORTS = 0.1
# Loading the engine takes time, so a child waits for another call before it exits.
IDLE_SECONDS = 30
IDLE_SECONDS_AFTER_A_LOOKUP = 900
SECONDS_FOR_A_CALL_TO_ARRIVE = 5
SECONDS_THAT_SHOW_A_BUSY_BACKEND = 0.02
ANNOUNCEMENTS = {
    "blocking": "choosing candidate pairs",
    "fitting": "fitting the model",
    "storing": "storing the result",
}


class Reporter:
    """Sends progress as notices."""

    def __init__(self, session: Session, announcements: Mapping[str, str]) -> None:
        self._session = session
        self._unannounced = dict(announcements)
        self._stage = ""
        self._next_report = 0.0

    def __call__(self, stage: str, overall: float) -> None:
        now = time.monotonic()
        if stage != self._stage or now >= self._next_report:
            self._stage, self._next_report = stage, now + SECONDS_BETWEEN_REPORTS
            self._session.command("_host_report", stage, overall, self._unannounced.pop(stage, ""))


class _WhileIdle(Runtime):
    """Stops at the next stage once a call has come, which loads only what it needs."""

    def __init__(self, channel: Channel) -> None:
        super().__init__(threads=1)
        self._channel = channel

    def enter(self, stage: str) -> None:
        if self._channel.has_message(0):
            raise InterruptedError


def _run(session: Session, run_id: int, attempt: int) -> int:
    return pipeline.execute(Attempt(session, run_id, attempt), Reporter(session, ANNOUNCEMENTS))


def _preview(session: Session, run_id: int, attempt: int) -> dict[str, Any]:
    return pipeline.preview(Attempt(session, run_id, attempt), Reporter(session, {}))


def _check(session: Session) -> bool:
    check_executable_memory()
    return True


ENTRY_POINTS: dict[str, Callable[..., Any]] = {
    "check": _check,
    "kernel check": lambda session: not needs_compiling(warm_up),
    "run": _run,
    "preview": _preview,
    "lookup": lookup.answer,
}


def serve(channel: Channel) -> None:
    with announcing(partial(channel.send, "notice", *pipeline.COMPILING)):
        _answer_calls(channel)


def _answer_calls(channel: Channel) -> None:
    session = RelayedSession(channel)
    idle_seconds = IDLE_SECONDS
    while channel.has_message(idle_seconds + SECONDS_FOR_A_CALL_TO_ARRIVE):
        entry_point, arguments = channel.receive()
        if entry_point == "warm up":  # the backend is copying, and expects no answer
            if not channel.has_message(SECONDS_THAT_SHOW_A_BUSY_BACKEND):
                with suppress(Exception):  # the run will meet the same error, and report it
                    warm_up(_WhileIdle(channel))
            continue
        if entry_point == "lookup":
            idle_seconds = IDLE_SECONDS_AFTER_A_LOOKUP
        answer = _answer(session, entry_point, arguments)
        session.flush()
        channel.send("answer", *answer, time.monotonic() + idle_seconds)


def _answer(session: Session, entry_point: str, arguments: Mapping[str, Any]) -> tuple[str, bool]:
    """JSON with a `value` or an `error`, and whether it is an error."""
    encoding = "ascii"
    try:
        if entry_point != "lookup":  # which runs as any role, and after a check
            encoding = session.call("_host_encoding")
            check_schema_version(session)
        return to_json({"value": ENTRY_POINTS[entry_point](session, **arguments)}, encoding), False
    except ConnectionError:
        raise
    except Exception as error:
        if not isinstance(error, EngineError):
            traceback.print_exc()  # to the server's log
        told = pipeline.as_engine_error(_as_lack_of_memory(error))
        reply = {"sqlstate": told.sqlstate, "message": told.message, "hint": told.hint}
        return to_json({"error": reply}, encoding), True


def _as_lack_of_memory(error: Exception) -> Exception:
    """Under a limit of the system, stacks and libraries fail with errors of their own."""
    signs = ("can't start new thread", "failed to map segment", "Cannot allocate memory")
    is_lack = not isinstance(error, EngineError) and any(sign in str(error) for sign in signs)
    return MemoryError() if is_lack else error
