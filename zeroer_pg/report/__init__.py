"""One self-contained HTML page about a task, made with the caller's rights."""

from collections.abc import Callable

from zeroer_pg.report.facts import read_facts
from zeroer_pg.report.page import render

__all__ = ["build_report"]


def build_report(
    dsn: str, task: str, title: str | None = None, reworded: Callable[[str], str] = str
) -> str:
    """`reworded` is applied to the tables' names and the server's messages."""
    return render(read_facts(dsn, task), title or task, reworded)
