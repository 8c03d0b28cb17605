"""Progress bars, for a terminal and for a notebook."""

import html
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

Show = Callable[[str, float], None]


def fitting_bar() -> AbstractContextManager[Show]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return _notebook_bar() if hasattr(shell, "kernel") else terminal_bar(Console(stderr=True))


@contextmanager
def terminal_bar(console: Console) -> Iterator[Show]:
    columns = ("{task.description:<12}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    hidden = not console.is_terminal
    with Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=False
    ) as bar:
        task = bar.add_task("preparing", total=1.0)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)


@contextmanager
def _notebook_bar() -> Iterator[Show]:
    """A plain output that is updated in place. Rich's bar would need ipywidgets."""
    notebook = sys.modules["IPython"].display
    handle = notebook.display(_bar("preparing", 0.0), raw=True, display_id=True)
    try:
        yield lambda stage, fraction: handle.update(_bar(stage, fraction), raw=True)
    finally:
        handle.update({"text/plain": "", "text/html": ""}, raw=True)


def _bar(stage: str, fraction: float) -> dict[str, str]:
    text = f"{fraction:.0%} {stage}"
    page = f'<progress value="{fraction:.3f}"></progress> {html.escape(text)}'
    return {"text/plain": text, "text/html": page}
