"""The terminal's part in a review: it shows the address, and waits for the end."""

from __future__ import annotations

import os
import select
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from zeroer_pg.cli.display import console

if TYPE_CHECKING:
    from zeroer_pg.review.session import Review

SECONDS_BETWEEN_POLLS = 0.1
SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")


@dataclass(frozen=True)
class Page:
    port: int | None
    opens_browser: bool


def hold(review: Review, page: Page, if_stopped: str) -> None:
    """Returns when the user has finished, and the last answers are learnt."""
    from zeroer_pg.review.serving import serving  # slow to import

    has_keyboard = _has_keyboard()
    try:
        with serving(review, page.port) as guard:
            console.print(f"Review the matches at {guard.url}")
            console.print(f"Click Finish there{', or press Enter here,' * has_keyboard} when done.")
            if page.opens_browser:
                _open_browser(guard.single_use_url)
            while not review.finished.wait(SECONDS_BETWEEN_POLLS):
                if has_keyboard and select.select([sys.stdin], [], [], 0)[0]:
                    sys.stdin.readline()
                    break
        catch_up(review)
    except KeyboardInterrupt:
        console.print(if_stopped)
        raise


def catch_up(review: Review) -> None:
    with console.status("Learning from the answers"):
        review.learner.catch_up()
    if review.learner.lacks_worker:
        console.print("Learning from the answers is queued. Start `zeroer worker` to do it.")
    elif failure := review.learner.failure:
        console.print(f"Warning: the answers hold, but nothing was learnt from the last: {failure}")


def _has_keyboard() -> bool:
    if sys.platform == "win32" or not sys.stdin or not sys.stdin.isatty():
        return False
    try:
        import termios

        if os.tcgetpgrp(sys.stdin.fileno()) != os.getpgrp():  # a job in the background
            return False
        termios.tcflush(sys.stdin, termios.TCIFLUSH)  # an Enter from before the page was there
    except OSError:
        return False
    return True


def _open_browser(make_url: Callable[[], str]) -> None:
    """From another process, so that the browser cannot write into the command's output."""
    if sys.platform in ("darwin", "win32") or any(map(os.environ.get, SCREEN_VARIABLES)):
        subprocess.Popen(
            [sys.executable, "-I", "-m", "webbrowser", "-t", make_url()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
