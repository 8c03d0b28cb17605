"""The step of `zeroer match` between the run and the outputs: earlier answers, and the page."""

import os
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.cli.answers_file import AnswersFile
from zeroer_pg.cli.display import console
from zeroer_pg.cli.outputs import report_of
from zeroer_pg.cli.reviewing import Page, catch_up, hold
from zeroer_pg.review.session import Files, Review
from zeroer_pg.user_error import ZeroerError


def review_tables(matching: Matching, dsn: str, page: Page) -> None:
    with closing(Review(dsn, matching.task)) as review:
        hold(review, page, "Nothing was written. Your answers are saved in the task.")


def review_files(
    matching: Matching, dsn: str, page: Page | None, path: Path, inputs: Sequence[str]
) -> None:
    answers = AnswersFile(path, matching)
    files = Files(
        client=matching.client,
        names=[source.name for source in matching.sources],
        identity=_identity(path, inputs),
        report=lambda: report_of(matching, dsn),
        keep=answers.keep,
    )
    with closing(Review(dsn, matching.task, files)) as review:
        if taken := _take_up(answers, matching):
            review.learner.hear(taken)
            catch_up(review)
        if page:
            console.print(f"Each answer is saved in {path}.")
            hold(review, page, "Nothing was written. The same command takes up your answers again.")


def _take_up(answers: AnswersFile, matching: Matching) -> int:
    verdicts, stranded = answers.read()
    taken = 0
    for verdict in verdicts:
        try:
            matching.client.decide(
                matching.task, verdict.left_id, verdict.right_id, verdict.is_match
            )
            taken += 1
        except ZeroerError as error:
            if matching.client.connection.closed:
                raise
            console.print(f"Warning: an answer in {answers.path} was not used: {error.message}")
    if taken:
        console.print(f"Took up {taken:,} answer{'s' * (taken != 1)} from {answers.path}.")
    if stranded:
        console.print(
            f"Warning: {stranded:,} of the answers in {answers.path} cannot be used, because a row "
            "has changed or gone. They stay in the file."
        )
    return taken


def _identity(path: Path, inputs: Sequence[str]) -> str:
    """It changes with the files, since an id may then stand for another row."""
    parts = [str(path.resolve())]
    for name in inputs:
        version = os.urandom(8).hex()
        with suppress(OSError):
            version = str(os.stat(name).st_mtime_ns)
        parts.append(version)
    return " ".join(parts)
