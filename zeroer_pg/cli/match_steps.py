"""The work of `zeroer match`: read the inputs, run, review, write the outputs, sum up."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click

from zeroer_pg.adhoc import answers_file
from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.adhoc.ordering import Ordering
from zeroer_pg.adhoc.pooling import refuse_transaction_pooler
from zeroer_pg.adhoc.replay import replay
from zeroer_pg.adhoc.source import Source
from zeroer_pg.adhoc.wording import error_in_users_terms
from zeroer_pg.cli.connection import names_a_server
from zeroer_pg.cli.display import (
    console,
    count_matches,
    outcome,
    printable,
    start_server,
    watched_client,
)
from zeroer_pg.cli.left_out import describe_left_out
from zeroer_pg.cli.notices import Notices
from zeroer_pg.cli.outputs import PAIRS, Layout, check_outputs, open_outputs
from zeroer_pg.cli.reviewing import Page
from zeroer_pg.cli.scratch_task import scratch_task
from zeroer_pg.cli.sources import is_file, open_sources
from zeroer_pg.cli.summary import Summary
from zeroer_pg.client import Run
from zeroer_pg.sheets.drafts import STANDARD_OUTPUT
from zeroer_pg.sheets.sheet import Format
from zeroer_pg.user_error import ZeroerError


@dataclass(frozen=True)
class Request:
    arguments: Sequence[str]
    sheet_names: Sequence[str]
    keys: tuple[str | None, str | None]
    form: Format
    dsn: str
    name: str | None
    blocking: str | None
    columns: Any
    options: Mapping[str, Any]
    timeout: float | None
    outputs: Mapping[str, Path]  # by option
    order_by: str | None
    layout: Layout
    page: Page | None = None
    answers: Path | None = None

    @property
    def files(self) -> list[str]:
        return list(filter(is_file, self.arguments))


def carry_out(request: Request) -> None:
    paths = request.outputs or ({PAIRS: STANDARD_OUTPUT} if request.files else {})
    _check(request)
    check_outputs(paths, request.files)
    answers = _answers_path(request, paths)
    with open_outputs(paths) as outputs, ExitStack() as cleanup:
        sources, columns = open_sources(
            request.arguments, request.sheet_names, request.keys, request.form, request.columns
        )
        ordering = None if request.order_by is None else Ordering.parse(request.order_by, sources)
        dsn = request.dsn
        if has_own_server := bool(request.files) and not names_a_server(dsn):
            dsn = start_server(cleanup, lean=request.options.get("execution") != "inline").dsn
        notices = Notices(sources, has_own_server)
        cleanup.callback(notices.release)
        request = replace(request, dsn=dsn, columns=columns)
        with _matched(request, sources, notices) as (matching, run):
            if answers:
                with console.status("Learning from the answers"):
                    replay(matching, answers, console.print)
            if left_out := describe_left_out(matching):
                notices.hear(printable(left_out))
            if request.page or not console.is_terminal:
                notices.release()
            if request.page:
                _review(request, request.page, matching, answers)
            if is_reviewed := bool(request.page or answers):
                run = replace(run, matches=len(matching.matches))
            outputs.write(matching, ordering, dsn, request.layout)
            summary = Summary.of(matching, is_reviewed) if console.is_terminal else None
        notices.release(without=summary.sentences if summary else ())

    found = f"Found {count_matches(run)}." if request.files else outcome(run)
    if summary is None:
        console.print(found)
        return
    summary.show(found)
    if written := [str(path) for path in paths.values() if path != STANDARD_OUTPUT]:
        console.print(f"Wrote {', '.join(written)}.")


def _check(request: Request) -> None:
    if not request.files:
        if request.answers:
            raise click.UsageError("--answers is for files: a task keeps its own verdicts.")
        return
    if request.name:
        raise click.UsageError("--name is for tables: matching a file leaves no task behind.")
    for name in request.arguments:
        if not is_file(name) and not names_a_server(request.dsn):
            raise ZeroerError(
                f"there is no file {name}", "If it is a table, give its database with --dsn."
            )


def _answers_path(request: Request, outputs: Mapping[str, Path]) -> Path | None:
    """It is checked before the run, which may be long."""
    if not request.files or not (request.page or request.answers):
        return None
    names = [Path(name).name for name in request.arguments] + list(request.sheet_names)
    path = request.answers or answers_file.usual_path(request.files, names)
    if path.resolve() in [output.resolve() for output in outputs.values()]:
        raise click.UsageError(f"An output would overwrite the answers in {path}.")
    answers_file.read_entries(path)
    if request.page:
        answers_file.check_writable(path)
    elif not path.exists():
        raise ZeroerError(f"there is no file {path}", "--review makes it.")
    return path


def _review(request: Request, page: Page, matching: Matching, answers: Path | None) -> None:
    from zeroer_pg.cli.match_review import review_files, review_tables  # slow to import

    if answers:
        review_files(matching, request.dsn, page, answers, request.files)
    else:
        review_tables(matching, request.dsn, page)


@contextmanager
def _matched(
    request: Request, sources: Sequence[Source], notices: Notices
) -> Iterator[tuple[Matching, Run]]:
    """The task, once it has run. That of a file lasts only as long as the block."""
    bar = ExitStack()
    with watched_client(request.dsn, notices.hear, bar) as client, ExitStack() as cleanup:
        if request.files:
            refuse_transaction_pooler(client, request.dsn)
        scratch = cleanup.enter_context(scratch_task(client)) if request.files else None
        notices.scratch_task = scratch
        try:
            started = Matching.start(
                client,
                sources,
                name=scratch or request.name,
                blocking=request.blocking,
                columns=request.columns,
                options=request.options,
                timeout=request.timeout,
            )
            if request.page or request.answers:
                bar.close()
            yield started
        except ZeroerError as error:
            raise (error_in_users_terms(error, sources, scratch) if scratch else error) from None
