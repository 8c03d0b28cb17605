"""Learns from the answers in the background, and counts the pairs that this changes."""

import threading
from dataclasses import asdict, dataclass

import numpy as np

from zeroer_pg.client import Client
from zeroer_pg.review.database import Lane, Row, ask
from zeroer_pg.review.task import Task
from zeroer_pg.user_error import ZeroerError

ANSWERS_PER_ROUND = 10
SECONDS_BETWEEN_POLLS = 0.1
SECONDS_TO_STOP = 3.0


@dataclass(frozen=True)
class Round:
    """Pairs that have a verdict of their own are not counted."""

    gained: int
    lost: int
    matches: int


class Learner:
    def __init__(self, dsn: str, task: Task) -> None:
        self._lane = Lane(dsn)
        self._task = task
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._is_learning = False
        self._unlearnt = 0
        self.lacks_worker = False
        self.failure: str | None = None
        self.rounds: list[Round] = []

    def state(self) -> Row:
        with self._lock:
            return {
                "is_learning": self._is_learning,
                "lacks_worker": self.lacks_worker,
                "failure": self.failure,
                "unlearnt": self._unlearnt,
                "answers_per_round": ANSWERS_PER_ROUND,
                "rounds": [asdict(each) for each in self.rounds],
            }

    def hear(self, answers: int) -> None:
        with self._lock:
            self._unlearnt += answers
        self._start(ANSWERS_PER_ROUND)

    def catch_up(self) -> None:
        """Returns when all answers are learnt, learning has failed, or no worker takes it."""
        self._await()
        self._start(1)
        self._await()

    def close(self) -> None:
        self._stop.set()
        self._lane.close()
        if self._thread:
            self._thread.join(SECONDS_TO_STOP)

    def _await(self) -> None:
        while self._is_learning and not self.lacks_worker:
            self._stop.wait(SECONDS_BETWEEN_POLLS)

    def _start(self, least_answers: int) -> None:
        with self._lock:
            is_due = self._unlearnt >= least_answers or (self.failure and least_answers == 1)
            if is_due and not self._is_learning and not self._stop.is_set():
                self._is_learning, self._unlearnt, self.failure = True, 0, None
                self._thread = threading.Thread(target=self._work, name="learner", daemon=True)
                self._thread.start()

    def _work(self) -> None:
        try:
            with self._lane.client() as client:
                self._learn(client)
        except ZeroerError as error:
            self.failure = str(error)
        finally:
            self._is_learning = self.lacks_worker = False
        self._start(ANSWERS_PER_ROUND)

    def _learn(self, client: Client) -> None:
        before = self._digests(client, "match_digests")
        run_id = ask(client, "learn", task=self._task.name)[0]["run_id"]
        while pending := ask(client, "pending_run", run_id=run_id):
            self.lacks_worker = pending[0]["lacks_worker"]
            if self._stop.wait(SECONDS_BETWEEN_POLLS):
                return
        client.wait(run_id)  # raises the error of a run that failed
        after = self._digests(client, "match_digests")
        judged = self._digests(client, "verdict_digests")
        gained, lost = (
            int(np.sum(~np.isin(own, other) & ~np.isin(own, judged)))
            for own, other in ((after, before), (before, after))
        )
        self.rounds.append(Round(gained, lost, len(after)))

    def _digests(self, client: Client, query: str) -> np.ndarray:
        packed = ask(client, query, task_id=self._task.task_id)[0]["digests"]
        return np.frombuffer(packed or b"", np.int64)
