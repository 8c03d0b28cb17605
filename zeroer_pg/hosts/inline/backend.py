"""What a backend does for an inline call: it runs its child's queries, and watches the child."""

import json
import signal
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from zeroer_pg.hosts.inline import commands, memory
from zeroer_pg.hosts.inline.process import Child, current_child, stop_child

SECONDS_BETWEEN_MEMORY_CHECKS = 0.01
# Stopping the child at once would keep it from ever warming up under a short statement_timeout.
SECONDS_OF_PATIENCE_WITH_A_LOOKUP = 2.0
MOST_GROWTH_KEPT_MB = 100  # a child that a run has left larger by more is ended
LESS_MEMORY = (
    "Compare fewer columns, lower the option neighbours, or match the table in parts on a cluster: "
    'set the option execution to "worker", and start zeroer worker with --local-cluster or '
    "--dask ADDRESS."
)

_plans: dict[str, Any] = {}


class Failure(Exception):
    def __init__(self, message: str, hint: str, sqlstate: str) -> None:
        self.report = {"message": message, "hint": hint, "sqlstate": sqlstate}


def call(plpy: Any, entry_point: str, arguments: Mapping[str, Any]) -> str:
    """JSON with a `value` or an `error`. The caller raises the error, a cancellation included."""
    try:
        if entry_point == "start":
            return _start()
        if entry_point == "next command":
            return commands.next_command()
        if entry_point == "value":
            return commands.value(**arguments)
        return _Call(plpy, entry_point).make(arguments)
    except Failure as failure:
        return json.dumps({"error": failure.report}, ensure_ascii=False)


def _start() -> str:
    """Has a child load the engine, without waiting for it."""
    try:
        child = current_child()
        if not (child.has_loaded or child.is_warming_up):
            child.is_warming_up = True
            child.channel.send("warm up", {})
    except OSError as error:
        raise _cannot_load(str(error)) from None
    return json.dumps({"value": True})


class _Call:
    def __init__(self, plpy: Any, entry_point: str) -> None:
        self._plpy = plpy
        self._entry_point = entry_point
        self._limit_mb: int | None = None
        self._next_check = 0.0
        self._patient_until = 0.0
        self._answer: Sequence[Any] = ()

    def make(self, arguments: Mapping[str, Any]) -> str:
        # A failed check would send the run to the queue, where the limit is not what stops it.
        if self._entry_point != "check":
            (configured,) = self._execute("SELECT zeroer._max_memory_mb() AS value")
            self._limit_mb = configured or memory.default_limit_mb()
        child = self._loaded_child()
        is_reusable = False
        try:
            if self._entry_point == "lookup":
                self._patient_until = time.monotonic() + SECONDS_OF_PATIENCE_WITH_A_LOOKUP
            child.channel.send(self._entry_point, arguments)
            commands.run_all(self._relay(child), self._execute)
            answer, has_failed, child.usable_until = self._answer
            is_reusable = self._entry_point in ("check", "lookup") or (
                not has_failed  # or its last batches may be running
                and memory.resident_mb(child.pid) - child.loaded_mb <= MOST_GROWTH_KEPT_MB
            )
            return answer
        except ConnectionError:
            raise _lost(child) from None
        except MemoryError:
            raise Failure("the run ran out of memory", LESS_MEMORY, "53200") from None
        finally:
            if not is_reusable:
                stop_child()
                memory.release_unused()

    def _loaded_child(self) -> Child:
        """If the statement is cancelled meanwhile, the child goes on loading for the next one."""
        try:
            child = current_child()
        except OSError as error:
            raise _cannot_load(str(error)) from None
        child.channel.while_waiting = partial(self._watch, child)
        if not child.has_loaded:
            try:
                outcome, *reason = child.channel.receive()
            except ConnectionError:
                outcome, reason = "lost", [_lost(child).report["message"]]
            if outcome != "loaded":
                stop_child()
                raise _cannot_load(*reason)
            child.has_loaded, child.loaded_mb = True, memory.resident_mb(child.pid)
        return child

    def _relay(self, child: Child) -> Iterator[commands.Command]:
        """The child's commands until it answers. Its queries are answered meanwhile."""
        while True:
            self._check_memory(child)
            kind, *content = child.channel.receive()
            if kind == "answer":
                self._answer = content
                return
            if kind == "command":
                yield content[0], content[1]
            elif kind == "notice":
                self._plpy.notice(content[0], hint=content[1])
            else:
                child.channel.send(*self._reply(*content))

    def _reply(self, *query: Any) -> tuple[Any, ...]:
        try:
            return "rows", self._execute(*query)
        except Failure as failure:
            return "error", failure.report

    def _watch(self, child: Child) -> None:
        self._check_memory(child)
        if child.is_stuck():
            stop_child()
            raise Failure("the engine hung, probably for lack of memory", LESS_MEMORY, "53200")
        if time.monotonic() >= self._patient_until:
            self._execute("SELECT 1 AS value")  # lets the server deliver a cancellation

    def _check_memory(self, child: Child) -> None:
        if time.monotonic() < self._next_check:
            return
        self._next_check = time.monotonic() + SECONDS_BETWEEN_MEMORY_CHECKS
        if self._limit_mb and memory.resident_mb(child.pid) > self._limit_mb:
            stop_child()
            raise Failure(
                f"the {self._entry_point} needs more than its {self._limit_mb} MB of memory",
                f"{LESS_MEMORY} The limit is max_memory_mb in zeroer.settings.",
                "53200",
            )

    def _execute(
        self, query: str, types: Sequence[str] = (), values: Sequence[Any] = ()
    ) -> list[Any]:
        """The values of the query's one column."""
        try:
            if query not in _plans:
                _plans[query] = self._plpy.prepare(query, types)
            return [row["value"] for row in _plans[query].execute(values)]
        except self._plpy.SPIError as error:
            hint = getattr(error, "spidata", (None,) * 3)[2]
            # The class of a known condition has its SQLSTATE.
            sqlstate = getattr(error, "sqlstate", None) or "XX000"
            hint = hint or "The task's earlier result, if it has one, is unchanged."
            raise Failure(str(error), hint, sqlstate) from None


def _cannot_load(reason: str) -> Failure:
    return Failure(
        f"PL/Python {sys.version.split()[0]} cannot load the engine: {reason}",
        "Run zeroer doctor as a superuser.",
        "55000",
    )


def _lost(child: Child) -> Failure:
    code = child.exit_code() or 0
    how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"
    if -code in (signal.SIGSEGV, signal.SIGILL, signal.SIGBUS):  # no sign of a lack of memory
        return Failure(
            f"the engine's process ended with {how}",
            "The server's log may say more. Run zeroer doctor, or give the task to a worker.",
            "53200",
        )
    return Failure(
        f"the engine's process ended with {how}, probably for lack of memory",
        f"{LESS_MEMORY} The server's log may say more.",
        "53200",
    )
