"""The SQL interface from Python. Each method calls the routine, or reads the view, of its name."""

from __future__ import annotations

import json
import logging
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypedDict, Unpack

import numpy as np
import pandas as pd
import psycopg
from psycopg import sql
from psycopg.conninfo import make_conninfo
from psycopg.pq import TransactionStatus
from psycopg.rows import tuple_row
from psycopg.types.json import Jsonb

from zeroer_pg.user_error import ZeroerError

if TYPE_CHECKING:
    from sqlalchemy import Engine

__all__ = ["Client", "Run", "ZeroerError"]

SECONDS_BETWEEN_POLLS = 0.1
log = logging.getLogger("zeroer_pg")


@dataclass(frozen=True)
class Run:
    task: str
    run_id: int
    status: str
    matches: int | None


class TaskArguments(TypedDict, total=False):
    """The named arguments of `zeroer_match`. None leaves the default."""

    blocking: str | None
    columns: Sequence[str] | Mapping[str, str] | None
    name: str | None
    left_key: str | None
    right_key: str | None
    options: Mapping[str, Any] | None


class Client:
    """One autocommit connection, made from a SQLAlchemy engine or a libpq connection string."""

    def __init__(
        self,
        database: Engine | str = "",
        *,
        on_notice: Callable[[str], None] = log.info,
        on_progress: Callable[[str, float], None] | None = None,
    ) -> None:
        self._on_notice = on_notice
        self._on_progress = on_progress
        try:
            self.connection = _connect(database)
        except psycopg.Error as error:
            raise ZeroerError.from_psycopg(error) from None
        self.connection.add_notice_handler(self._hear)
        if not self._frame(sql.SQL("SELECT to_regnamespace('zeroer')")).iat[0, 0]:
            name = self.connection.info.dbname
            self.close()
            raise ZeroerError(
                f'zeroer is not installed in database "{name}"', "Run `zeroer install` first."
            )

    def close(self) -> None:
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def match(
        self,
        left_table: str,
        right_table: str | None = None,
        *,
        wait: bool = True,
        timeout: float | None = None,
        **arguments: Unpack[TaskArguments],
    ) -> Run:
        """Declares a task and runs it. Without `wait`, a run for the worker returns as queued."""
        row = self._call("zeroer_match", left_table, right_table, schema="public", **arguments)
        return self._started(row, wait, timeout)

    def match_tables(
        self,
        tables: Sequence[str],
        *,
        wait: bool = True,
        timeout: float | None = None,
        **arguments: Unpack[TaskArguments],
    ) -> Run:
        row = self._call("match_tables", _array_literal(tables), **arguments)
        return self._started(row, wait, timeout)

    def export_task(self, task: str) -> dict[str, Any]:
        [exported] = self._call("export_task", task)["export_task"]
        return exported

    def import_task(
        self,
        exported: Mapping[str, Any],
        left_table: str | None = None,
        right_table: str | None = None,
        name: str | None = None,
        *,
        blocking: str | None = None,
        all_verdicts: bool = False,
        tables: Sequence[str] | None = None,
    ) -> str:
        """Declares the task without running it, and returns its name."""
        arguments = left_table, right_table, name, blocking, all_verdicts
        listed = None if tables is None else _array_literal(tables)
        return str(self._call("import_task", exported, *arguments, listed).iat[0, 0])

    def create_task(
        self, left_table: str, right_table: str | None = None, **arguments: Unpack[TaskArguments]
    ) -> str:
        return str(self._call("create_task", left_table, right_table, **arguments).iat[0, 0])

    def preview(
        self, left_table: str, right_table: str | None = None, **arguments: Unpack[TaskArguments]
    ) -> pd.DataFrame:
        return self._call("preview", left_table, right_table, **arguments)

    def run(
        self,
        task: str,
        *,
        wait: bool = True,
        timeout: float | None = None,
        allow_empty: bool = True,
    ) -> Run:
        """Without `allow_empty`, raises if a table has lost all its rows."""
        row = (
            self._call("run", task)
            if allow_empty
            else self._call("_run_unless_emptied", task, False)
        )
        return self._started(row, wait, timeout)

    def refresh(
        self,
        task: str,
        *,
        wait: bool = True,
        timeout: float | None = None,
        allow_empty: bool = True,
    ) -> Run:
        """Scores only the rows that are new or changed, with the stored model."""
        row = (
            self._call("refresh", task)
            if allow_empty
            else self._call("_run_unless_emptied", task, True)
        )
        return self._started(row, wait, timeout)

    def run_scheduled(
        self, task: str, refresh: bool = False, *, timeout: float | None = None
    ) -> Run:
        """Runs with the guards of a scheduled job, and waits."""
        return self.wait(int(self._call("run_scheduled", task, refresh).iat[0, 0]), timeout)

    def schedule(self, task: str, cron: str, refresh: bool = False) -> int:
        """Returns the id of the pg_cron job."""
        return int(self._call("schedule", task, cron, refresh).iat[0, 0])

    def unschedule(self, task: str) -> bool:
        """False if the task had no job."""
        return bool(self._call("unschedule", task).iat[0, 0])

    def wait(self, run_id: int, timeout: float | None = None) -> Run:
        """Raises if the run fails, is cancelled, or is unfinished after `timeout` seconds."""
        start = time.monotonic()
        while timeout is None or time.monotonic() - start < timeout:
            state = self._view("runs", run_id=run_id)
            if state.empty or state.status[0] not in ("queued", "running"):
                break
            if self._on_progress:
                self._on_progress(state.stage[0] or state.status[0], state.progress[0] or 0.0)
            time.sleep(SECONDS_BETWEEN_POLLS)
        # The procedure raises for a bad outcome, and sends the warnings of a good one.
        self._frame(sql.SQL("CALL zeroer.wait(%s, '0 seconds')"), [run_id])
        return _run(self._view("runs", run_id=run_id))

    def cancel(self, run_id: int) -> bool:
        """False if the run had already ended."""
        return bool(self._call("cancel", run_id).iat[0, 0])

    def drop_task(self, task: str, *, discard_verdicts: bool = False) -> None:
        self._call("drop_task", task, discard_verdicts)

    def evaluate(self, task: str, truth: str) -> pd.DataFrame:
        return self._call("evaluate", task, truth)

    def explain(self, task: str, left_id: object, right_id: object) -> pd.DataFrame:
        return self._call("explain", task, str(left_id), str(right_id))

    def decide(
        self,
        task: str,
        left_id: object,
        right_id: object,
        is_match: bool | None,
        purpose: str | None = None,
    ) -> None:
        """None withdraws the verdict. `purpose` is for one that is copied from `verdicts`."""
        self._call("decide", task, str(left_id), str(right_id), is_match, purpose=purpose)

    def groups(self, task: str) -> pd.DataFrame:
        """The entities of several records, the least certain first."""
        order = ["is_approved", "probability", "entity_id"]
        return self._call("groups", task).sort_values(order, ignore_index=True)

    def approve(self, task: str, entity_id: int, is_approved: bool = True) -> None:
        self._call("approve", task, int(entity_id), is_approved)

    def lookup(self, task: str, record: Mapping[str, Any], threshold: float = 0.5) -> pd.DataFrame:
        """Scores in this process, so the server needs neither PL/Python nor a worker."""
        from zeroer_pg.engine.problem import EngineError
        from zeroer_pg.hosts import lookup  # the engine is slow to import
        from zeroer_pg.store.psycopg_session import PsycopgSession

        given = _jsonb(record)
        try:
            with self._one_snapshot():
                request = self._call("_lookup_request", task, given, threshold).iat[0, 0]
                found = lookup.answer(PsycopgSession(self.connection), **request)
                return self._call("_lookup_rows", request["run_id"], found)
        except EngineError as error:
            raise ZeroerError(error.message, error.hint, error.sqlstate) from None
        except psycopg.Error as error:
            raise ZeroerError.from_psycopg(error) from None

    def golden_records(
        self, task: str, order_by: str | None = None, *, all_columns: bool = False
    ) -> pd.DataFrame:
        """With `order_by` or `all_columns`, the values are those of the tables themselves."""
        return self._call(
            "golden_records", task, order_by=order_by, all_columns=all_columns or None
        )

    def golden_origins(self, task: str, order_by: str | None = None) -> pd.DataFrame:
        return self._call("golden_origins", task, order_by=order_by)

    def merge_entities(
        self,
        task: str,
        *,
        apply: bool = False,
        min_probability: float | None = None,
        entity_ids: Iterable[int] | None = None,
        order_by: str | None = None,
        extra_references: Sequence[object] | None = None,
        allow_low_trust: bool = False,
        max_entities: int | None = None,
    ) -> pd.DataFrame:
        """A row for each entity. Only `apply` changes the tables."""
        named = None if entity_ids is None else "{" + ",".join(map(str, entity_ids)) + "}"
        return self._call(
            "merge_entities",
            task,
            apply,
            min_probability=min_probability,
            entity_ids=named,
            order_by=order_by,
            extra_references=extra_references,
            allow_low_trust=allow_low_trust,
            max_entities=max_entities,
        )

    def undo_merge(
        self, merge_id: int, entity_id: int | None = None, *, keep_edits: bool = False
    ) -> int:
        """Returns the number of entities that it has restored."""
        return int(
            self._call("undo_merge", _whole(merge_id), _whole(entity_id), keep_edits).iat[0, 0]
        )

    def purge_merges(
        self, task: str, *, older_than: timedelta | str | None = None, merge_id: int | None = None
    ) -> int:
        """Returns the number of merges that can no longer be undone."""
        return int(self._call("purge_merges", task, older_than, _whole(merge_id)).iat[0, 0])

    def merges(self, task: str | None = None) -> pd.DataFrame:
        return self._view("merges", order=("merge_id",), task=task)

    def merged_records(self, task: str) -> pd.DataFrame:
        return self._view("merged_records", order=("merge_id", "entity_id", "record_id"), task=task)

    def create_view(self, task: str, view_name: str) -> None:
        self._call("create_view", task, view_name)

    def create_entity_view(self, task: str, view_name: str, source: str = "left") -> None:
        self._call("create_entity_view", task, view_name, source)

    def forget(self, task: str, source: str, record_id: object) -> bool:
        """Returns whether the task had stored the record."""
        return bool(self._call("forget", task, source, str(record_id)).iat[0, 0])

    def share(self, task: str, role: str) -> None:
        self._call("share", task, role)

    def unshare(self, task: str, role: str) -> None:
        self._call("unshare", task, role)

    def matches(self, task: str) -> pd.DataFrame:
        return self._view("matches", order=("left_id", "right_id"), task=task)

    def candidates(self, task: str) -> pd.DataFrame:
        return self._view("candidates", order=("left_id", "right_id"), task=task)

    def features(self, task: str) -> pd.DataFrame:
        return self._view("features", order=("position",), task=task)

    def entities(self, task: str) -> pd.DataFrame:
        return self._view("entities", order=("entity_id", "source", "record_id"), task=task)

    def changes(
        self, task: str, after: int | None = None, limit: int | None = None
    ) -> pd.DataFrame:
        """Those after a `change_id`, in order. Raises if some of them have been pruned."""
        query = sql.SQL(
            "SELECT * FROM zeroer.changes WHERE task = %s AND change_id > %s "
            "ORDER BY change_id LIMIT %s"
        )
        found = self._frame(query, [task, int(after or 0), limit])
        # Read second, so that it covers any pruning before the first.
        [pruned] = self._view("tasks", task=task).pruned_change_id
        if after is not None and pruned is not None and after < pruned:
            raise ZeroerError(
                f"the changes of task {task!r} up to {pruned} have been pruned",
                "Begin again from zeroer.entities, or raise keep_changes in zeroer.settings.",
                "55000",
            )
        return found.astype(dict.fromkeys(["run_id", "old_entity_id", "new_entity_id"], "Int64"))

    def current_entity(self, task: str, entity_id: int) -> int | None:
        """None if the entity's records are all gone."""
        [found] = self._call("current_entity", task, int(entity_id))["current_entity"]
        return found

    def verdicts(self, task: str) -> pd.DataFrame:
        return self._view("verdicts", order=("decided_at",), task=task)

    def review(self, task: str, limit: int = 100) -> pd.DataFrame:
        query = sql.SQL("SELECT * FROM zeroer.review WHERE task = %s LIMIT %s")
        return self._of_existing(task, self._frame(query, [task, limit]))

    def questions(self, task: str, n: int = 10, purpose: str = "teach") -> pd.DataFrame:
        """With the purpose "audit", a random sample of the matches, for `quality`."""
        return self._call("questions", task, n, purpose)

    def learn(self, task: str, *, wait: bool = True, timeout: float | None = None) -> Run:
        """Fits the task again to its verdicts, on the rows that it has stored."""
        return self._started(self._call("learn", task), wait, timeout)

    def quality(self, task: str) -> pd.DataFrame:
        return self._call("quality", task)

    def runs(self, task: str | None = None) -> pd.DataFrame:
        return self._view("runs", order=("run_id",), task=task)

    def tasks(self) -> pd.DataFrame:
        return self._view("tasks", order=("task",))

    def workers(self) -> pd.DataFrame:
        return self._view("workers")

    @contextmanager
    def _one_snapshot(self) -> Iterator[None]:
        is_outermost = self.connection.info.transaction_status == TransactionStatus.IDLE
        with self.connection.transaction():
            if is_outermost:
                self.connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield

    def _started(self, row: pd.DataFrame, wait: bool, timeout: float | None) -> Run:
        run = _run(row)
        return self.wait(run.run_id, timeout) if wait and run.status != "succeeded" else run

    def _call(
        self, routine: str, *positional: object, schema: str = "zeroer", **named: object
    ) -> pd.DataFrame:
        given = {name: value for name, value in named.items() if value is not None}
        arguments: list[sql.Composable] = [sql.Placeholder()] * len(positional)
        arguments += [sql.SQL("{} => %s").format(sql.Identifier(name)) for name in given]
        query = sql.SQL("SELECT * FROM {}({})").format(
            sql.Identifier(schema, routine), sql.SQL(", ").join(arguments)
        )
        if self._on_progress:  # evaluated first; a pooler would pass a session's setting on
            query += sql.SQL(" WHERE (SELECT set_config('zeroer.progress', 'on', true)) = 'on'")
        return self._frame(query, [_bind(value) for value in (*positional, *given.values())])

    def _view(self, view: str, order: Sequence[str] = (), **equal: object) -> pd.DataFrame:
        given = {name: value for name, value in equal.items() if value is not None}
        query = sql.SQL("SELECT * FROM {} WHERE true").format(sql.Identifier("zeroer", view))
        for name in given:
            query += sql.SQL(" AND {} = %s").format(sql.Identifier(name))
        if order:
            query += sql.SQL(" ORDER BY ") + sql.SQL(", ").join(map(sql.Identifier, order))
        return self._of_existing(given.get("task"), self._frame(query, list(given.values())))

    def _of_existing(self, task: object, rows: pd.DataFrame) -> pd.DataFrame:
        """Raises for a misspelt task, which would otherwise look like one without matches."""
        if rows.empty and task is not None:
            self._call("_task_id", task, "read")
        return rows

    def _frame(self, query: sql.SQL | sql.Composed, values: Sequence[object] = ()) -> pd.DataFrame:
        try:
            cursor = self.connection.cursor(row_factory=tuple_row).execute(query, values)
        except psycopg.Error as error:
            raise ZeroerError.from_psycopg(error) from None
        if cursor.description is None:
            return pd.DataFrame()
        names = [column.name for column in cursor.description]
        return pd.DataFrame(cursor.fetchall(), columns=names)

    def _hear(self, notice: psycopg.errors.Diagnostic) -> None:
        message = notice.message_primary or ""
        match message.split():
            case ["progress", *stage, fraction] if self._on_progress:
                self._on_progress(" ".join(stage), float(fraction))
            case _:
                if notice.severity_nonlocalized == "WARNING":
                    message = f"Warning: {message}"
                self._on_notice("\n".join(filter(None, [message, notice.message_hint])))


def _bind(value: object) -> object:
    return _jsonb(value) if pd.api.types.is_list_like(value) else value


def _whole(number: float | None) -> int | None:
    """An id from a frame is a float where its column has gaps."""
    return None if number is None else int(number)


def _array_literal(names: Sequence[str]) -> str:
    if isinstance(names, str):
        raise TypeError("tables must be a list of names, not one string")
    return "{" + ",".join('"' + re.sub(r'["\\]', r"\\\g<0>", name) + '"' for name in names) + "}"


def _jsonb(value: object) -> Jsonb:
    return Jsonb(_plain(value), partial(json.dumps, default=str))


def _plain(value: Any) -> Any:
    """Without the containers, numbers and missing values of pandas and NumPy, which JSON lacks."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if pd.api.types.is_list_like(value):
        return [_plain(item) for item in value]
    if pd.isna(value) or (isinstance(value, float) and np.isinf(value)):
        return None
    return value.item() if isinstance(value, np.integer | np.bool_) else value


def _run(frame: pd.DataFrame) -> Run:
    row = frame.to_dict("records")[0]
    return Run(row["task"], row["run_id"], row["status"], row["matches"])


def _connect(database: Engine | str) -> psycopg.Connection[Any]:
    """It prepares no statements, which a pooler would leave for other clients to trip over."""
    if isinstance(database, str):
        return psycopg.connect(
            database, autocommit=True, client_encoding="utf8", prepare_threshold=None
        )
    if database.driver not in ("psycopg", "psycopg2"):
        raise ZeroerError(
            f"the engine's driver is {database.driver}",
            "Use a postgresql+psycopg or postgresql+psycopg2 engine, or a connection string.",
        )
    pooled = database.raw_connection()
    connection: Any = pooled.driver_connection
    if database.driver == "psycopg2":
        dsn = make_conninfo(connection.dsn, password=connection.info.password)
        pooled.close()
        return _connect(dsn)
    pooled.detach()  # the pool must not get it back in autocommit mode
    connection.commit()
    connection.autocommit = True
    connection.prepare_threshold = None
    connection.execute("SET client_encoding = 'utf8'")
    return connection
