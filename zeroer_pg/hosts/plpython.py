"""The engine's host inside the server. `zeroer._python` calls `call`."""

import time
import traceback
from collections.abc import Callable, Mapping
from typing import Any

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.hosts import lookup, pipeline
from zeroer_pg.hosts.backend_exit import wait_for_threads_at_exit
from zeroer_pg.store.plpy_session import PlpySession
from zeroer_pg.store.session import Attempt, Session, check_schema_version
from zeroer_pg.store.writing import to_json

SECONDS_BETWEEN_REPORTS = 0.1
ANNOUNCEMENTS = {
    "blocking": "choosing candidate pairs",
    "fitting": "fitting the model",
    "storing": "storing the result",
}


class Reporter:
    """Sends progress as notices. Each call to the server also lets it deliver a cancellation."""

    def __init__(self, session: Session, announcements: Mapping[str, str]) -> None:
        self._session = session
        self._unannounced = dict(announcements)
        self._stage = ""
        self._next_report = 0.0

    def __call__(self, stage: str, overall: float) -> None:
        now = time.monotonic()
        if stage != self._stage or now >= self._next_report:
            self._stage, self._next_report = stage, now + SECONDS_BETWEEN_REPORTS
            self._session.call("_host_report", stage, overall, self._unannounced.pop(stage, ""))


def _run(session: Session, run_id: int, attempt: int) -> int:
    return pipeline.execute(Attempt(session, run_id, attempt), Reporter(session, ANNOUNCEMENTS))


def _preview(session: Session, run_id: int, attempt: int) -> dict[str, Any]:
    return pipeline.preview(Attempt(session, run_id, attempt), Reporter(session, {}))


ENTRY_POINTS: dict[str, Callable[..., Any]] = {
    "check": lambda session: True,
    "run": _run,
    "preview": _preview,
    "lookup": lookup.answer,
}


def call(plpy: Any, entry_point: str, arguments: Mapping[str, Any]) -> str:
    """JSON with a `value` or an `error`. The caller raises the error, a cancellation included."""
    wait_for_threads_at_exit()
    session = PlpySession(plpy)
    encoding = "ascii"
    try:
        if entry_point != "lookup":  # which runs as any role, and after a check
            encoding = session.call("_host_encoding")
            check_schema_version(session)
        return to_json({"value": ENTRY_POINTS[entry_point](session, **arguments)}, encoding)
    except Exception as error:
        if not isinstance(error, EngineError):
            plpy.log(traceback.format_exc().encode("ascii", "backslashreplace").decode())
        told = pipeline.as_engine_error(error)
        reply = {"sqlstate": told.sqlstate, "message": told.message, "hint": told.hint}
        return to_json({"error": reply}, encoding)
    finally:
        session.close()
