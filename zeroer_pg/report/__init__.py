"""One self-contained HTML page about a task, made with the caller's rights."""

from zeroer_pg.report.facts import read_facts
from zeroer_pg.report.page import render

__all__ = ["build_report"]


def build_report(dsn: str, task: str) -> str:
    return render(read_facts(dsn, task))
