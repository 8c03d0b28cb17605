"""One review of one task: everything that the page can ask for."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from hashlib import sha256

from zeroer_pg.client import Client
from zeroer_pg.report import build_report
from zeroer_pg.review import entities, surroundings, tables
from zeroer_pg.review.corrections import Correction
from zeroer_pg.review.database import Lane, Row, Unavailable, ask
from zeroer_pg.review.learning import Learner
from zeroer_pg.review.members import Record
from zeroer_pg.review.questions import questions
from zeroer_pg.review.task import Task
from zeroer_pg.user_error import ZeroerError
from zeroer_pg.verdict import AUDIT, LEARNT_PURPOSES, Verdict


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
                unlearnt = ask(client, "unlearnt", task_id=self.task.task_id)[0]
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

    def group_counts(self) -> Row:
        with self._counting.client() as client:
            return entities.counts(client, self.task)

    def summary(self) -> Row:
        """How things stand once the last answers are learnt."""
        self.learner.catch_up()
        return {
            **self.counts(),
            **self.group_counts(),
            "quality": self.quality(),
            "learning": self.learner.state(),
        }

    def quality(self) -> Row:
        with self._counting.client() as client:
            return ask(client, "quality", task=self.task.name)[0]

    def questions(self, count: int, purpose: str) -> list[Row]:
        if purpose == AUDIT:  # it must measure the matches that the answers lead to
            self.learner.catch_up()
        with self._asking.client() as client:
            return questions(client, self.task, count, purpose)

    def surroundings(self, left_id: str, right_id: str) -> Row:
        with self._browsing.client() as client:
            return surroundings.of_pair(client, self.task, left_id, right_id)

    def entities(self, search: str, order: str, offset: int) -> Row:
        with self._browsing.client() as client:
            return entities.page(client, self.task, search, order, offset)

    def report(self) -> str:
        return self._files.report() if self._files else build_report(self._dsn, self.task.name)

    def decide(self, verdicts: Sequence[Verdict]) -> None:
        with self._correction() as correction:
            for verdict in verdicts:
                correction.decide(verdict)

    def approve(self, entity_id: int, seen: str) -> Row:
        with self._correction() as correction:
            entity_ids = correction.approve(entity_id, seen)
        return self._outcome(correction, entity_ids)

    def split(self, part: Sequence[Record]) -> Row:
        with self._correction() as correction:
            entity_ids = correction.split(part)
        return self._outcome(correction, entity_ids)

    def join(self, one: int, other: int) -> Row:
        with self._correction() as correction:
            entity_ids = correction.join(one, other)
        return self._outcome(correction, entity_ids)

    @contextmanager
    def _correction(self) -> Iterator[Correction]:
        with self._deciding.client() as client, client.connection.transaction():
            correction = Correction(client, self.task)
            yield correction
            if self._files:
                try:
                    self._files.keep(correction.given)
                except ZeroerError as error:  # such as a full disk
                    raise Unavailable(*error.args) from None
        if any(verdict.purpose in LEARNT_PURPOSES for verdict in correction.given):
            self.learner.hear(1)

    def _outcome(self, correction: Correction, entity_ids: list[int]) -> Row:
        with self._browsing.client() as client:
            shown = entities.described(client, self.task, entity_ids[: entities.ENTITIES_PER_PAGE])
        return {"entities": shown, "undoing": [asdict(each) for each in correction.undoing]}
