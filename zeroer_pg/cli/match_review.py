"""The review page, as a step of `zeroer match` between the run and the outputs."""

import os
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from zeroer_pg.adhoc.answers_file import AnswersFile
from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.cli.display import console
from zeroer_pg.cli.outputs import report_of
from zeroer_pg.cli.reviewing import Page, hold
from zeroer_pg.review.session import Files, Review


def review_tables(matching: Matching, dsn: str, page: Page) -> None:
    with closing(Review(dsn, matching.task)) as review:
        hold(review, page, "Nothing was written. Your answers are saved in the task.")


def review_files(
    matching: Matching, dsn: str, page: Page, path: Path, inputs: Sequence[str]
) -> None:
    files = Files(
        client=matching.client,
        names=[source.name for source in matching.sources],
        identity=_identity(path, inputs),
        report=lambda: report_of(matching, dsn),
        keep=AnswersFile(path, matching).keep,
    )
    with closing(Review(dsn, matching.task, files)) as review:
        console.print(f"Each answer is saved in {path}.")
        hold(review, page, "Nothing was written. The same command takes up your answers again.")


def _identity(path: Path, inputs: Sequence[str]) -> str:
    """It changes with the files, since an id may then stand for another row."""
    parts = [str(path.resolve())]
    for name in inputs:
        version = os.urandom(8).hex()
        with suppress(OSError):
            version = str(os.stat(name).st_mtime_ns)
        parts.append(version)
    return " ".join(parts)
