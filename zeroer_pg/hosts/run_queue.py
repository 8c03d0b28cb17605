"""Taking runs from the queue and giving them back, such that no run can block the others."""

import logging
from contextlib import suppress

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.store.session import Attempt, DatabaseError, Session
from zeroer_pg.store.writing import storable

log = logging.getLogger(__name__)

TRANSIENT_SQLSTATES = ("40001", "40P01", "55P03")
UNRECORDED = ("the worker could not record the error", "It is in the log of the worker.")


class LostAttempt(EngineError):
    """The run goes back to the queue."""

    def __init__(self, message: str) -> None:
        super().__init__(message, "The run starts again.", "40001")


class RunQueue:
    def __init__(self, session: Session, worker_id: str) -> None:
        self._session = session
        self._worker_id = worker_id
        self._unrecorded: list[tuple[Attempt, str]] = []  # failed attempts, and their SQLSTATEs
        self._complaints: dict[str, str] = {}

    def claim(self) -> Attempt | None:
        self._record_earlier_failures()
        self._call_or("_host_tidy", "_host_release_each")
        claimed = self._call_or("_host_claim", "_host_claim_any", self._worker_id)
        return Attempt(self._session, *claimed) if claimed else None

    def give_up(self, attempt: Attempt, error: EngineError) -> bool:
        """Returns whether the run has failed, rather than gone back to the queue or elsewhere."""
        try:
            if error.sqlstate in TRANSIENT_SQLSTATES:
                attempt.call("_host_release", True)
                return False
            encoding = self._session.call("_host_encoding")
            message, hint = storable(error.message, encoding), storable(error.hint, encoding)
            return bool(attempt.call("_host_fail", error.sqlstate, message, hint))
        except DatabaseError as refusal:
            log.error("run %d: cannot record its failure: %s", attempt.run_id, refusal)
            self._unrecorded.append((attempt, error.sqlstate))
            return True

    def _record_earlier_failures(self) -> None:
        for attempt, sqlstate in list(self._unrecorded):
            with suppress(DatabaseError):
                attempt.call("_host_fail", sqlstate, *UNRECORDED)
                self._unrecorded.remove((attempt, sqlstate))

    def _call_or(self, function: str, fallback: str, *arguments: str) -> list[int] | None:
        try:
            result = self._session.call(function, *arguments)
        except DatabaseError as error:
            if self._complaints.get(function) != error.message:  # not at every poll
                log.error("passing over a run that cannot be updated: %s", error)
            self._complaints[function] = error.message
            return self._session.call(fallback, *arguments)
        self._complaints.pop(function, None)
        return result
