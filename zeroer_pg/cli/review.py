from collections.abc import Callable
from contextlib import closing
from typing import Any

import click

from zeroer_pg.cli.connection import dsn_option
from zeroer_pg.cli.display import console


def page_options(command: Callable[..., Any]) -> Callable[..., Any]:
    port = click.option(
        "--port", type=click.IntRange(0, 65535), help="The review page's port. Default: a free one."
    )
    no_browser = click.option(
        "--no-browser", is_flag=True, help="Only print the review page's address."
    )
    return port(no_browser(command))


@click.command()
@click.argument("task")
@dsn_option
@page_options
def review(task: str, dsn: str, port: int | None, no_browser: bool) -> None:
    """Open a page on which to answer questions about TASK, correct it and check it."""
    from zeroer_pg.cli.reviewing import Page, hold
    from zeroer_pg.review.session import Review

    with closing(Review(dsn, task)) as session:
        hold(
            session, Page(port, opens_browser=not no_browser), "Your answers are saved in the task."
        )
        counts = session.counts()
    matches, verdicts = counts["matches"], counts["verdicts"]
    console.print(
        f"Task {task} has {matches:,} match{'es' * (matches != 1)} and "
        f"{verdicts:,} verdict{'s' * (verdicts != 1)}."
    )
