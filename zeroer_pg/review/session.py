"""One review of one task: everything that the page can ask for."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from hashlib import sha256

from zeroer_pg.client import Client
from zeroer_pg.report import build_report
from zeroer_pg.review import entities, tables
from zeroer_pg.review.corrections import Correction, Verdict
from zeroer_pg.review.database import Lane, Row, ask
from zeroer_pg.review.learning import Learner
from zeroer_pg.review.questions import AUDIT, TEACH, questions
from zeroer_pg.review.task import Task


@dataclass(frozen=True)
class Files:
    """What differs when the task's tables are files that the command has loaded."""

    client: Client  # its session holds the temporary tables
    names: Sequence[str]
    identity: str
    report: Callable[[], str]
    keep: Callable[[Sequence[Verdict]], None]  # the task's own verdicts end with the command


class Review:
    def __init__(self, dsn: str, name: str, files: Files | None = None) -> None:
        self._dsn, self._files = dsn, files
        self._deciding, self._asking, self._counting = Lane(dsn), Lane(dsn), Lane(dsn)
        self._browsing = Lane(dsn, files.client if files else None)
        self.finished = threading.Event()
        try:
            with self._browsing.client() as client:
                self.task = Task.read(client, name, files.names if files else ())
                unlearnt = ask(client, "unlearnt", task=name, task_id=self.task.task_id)[0]
        except BaseException:
            self._browsing.close()
            raise
        self.learner = Learner(dsn, self.task)
        self.learner.hear(unlearnt["answers"])

    def close(self) -> None:
        self.learner.close()
        for lane in (self._deciding, self._asking, self._counting, self._browsing):
            lane.close()

    def description(self) -> Row:
        labels = {source: table.label for source, table in self.task.tables.items()}
        identity = self._files.identity if self._files else self.task.identity
        return {
            "title": " and ".join(labels.values()) if self._files else self.task.name,
            "identity": sha256(identity.encode(errors="replace")).hexdigest(),
            "writes_files": self._files is not None,
            "labels": labels,
            "fields": [field.name for field in self.task.fields],
            "unreadable": [t.label for t in self.task.tables.values() if not tables.is_readable(t)],
        }

    def counts(self) -> Row:
        with self._counting.client() as client:
            return ask(client, "counts", task_id=self.task.task_id)[0]

    def quality(self) -> Row:
        with self._counting.client() as client:
            return ask(client, "quality", task=self.task.name)[0]

    def questions(self, count: int, purpose: str) -> list[Row]:
        with self._asking.client() as client:
            return questions(client, self.task, count, purpose)

    def entities(self, search: str, order: str, offset: int) -> Row:
        with self._browsing.client() as client:
            return entities.page(client, self.task, search, order, offset)

    def report(self) -> str:
        return self._files.report() if self._files else build_report(self._dsn, self.task.name)

    def decide(self, verdicts: Sequence[Verdict], purpose: str) -> None:
        with self._correction(purpose) as correction:
            for verdict in verdicts:
                correction.decide(verdict)

    def take_out(self, source: str, record_id: str) -> Row:
        with self._correction() as correction:
            entity_ids = correction.take_out(source, record_id)
        return self._outcome(correction, entity_ids)

    def join(self, one: int, other: int) -> Row:
        with self._correction() as correction:
            entity_ids = correction.join(one, other)
        return self._outcome(correction, entity_ids)

    @contextmanager
    def _correction(self, purpose: str = TEACH) -> Iterator[Correction]:
        with self._deciding.client() as client, client.connection.transaction():
            correction = Correction(client, self.task)
            yield correction
            if self._files:
                self._files.keep(correction.given)
        # Learning changes the matches, which an audit is in the middle of measuring.
        if purpose != AUDIT:
            self.learner.hear(1)

    def _outcome(self, correction: Correction, entity_ids: list[int]) -> Row:
        with self._browsing.client() as client:
            shown = entities.described(client, self.task, entity_ids[: entities.ENTITIES_PER_PAGE])
        return {"entities": shown, "undoing": [asdict(each) for each in correction.undoing]}
