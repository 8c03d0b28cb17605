"""Commands on their way from a child to `zeroer._run_commands`, which fetches them one by one.

PL/Python wraps each statement in a subtransaction. If a transaction has more than 64 that write,
every other session's reads slow down, so all of a run's commands share one statement.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

SEPARATOR = "\x1f"

_pending: Iterator[str] = iter(())


def as_text(query: str, values: Sequence[Any]) -> str:
    """The query and then its values, which it takes from the array of all these parts."""
    texts = (
        "\\x" + value.hex() if isinstance(value, bytes) else str(value).replace(SEPARATOR, " ")
        for value in values
    )
    return SEPARATOR.join([re.sub(r"\$(\d+)", r"($1[\1 + 1])", query), *texts])


def next_command() -> str:
    """Empty after the last."""
    return next(_pending, "")


def run_all(commands: Iterator[str], execute: Callable[[str], object]) -> None:
    """An error in getting a command is raised from here, and not into the SQL that asked for it."""
    global _pending
    first = next(commands, None)
    if first is None:
        return
    errors: list[Exception] = []

    def guarded() -> Iterator[str]:
        try:
            yield first
            yield from commands
        except Exception as error:
            errors.append(error)

    _pending = guarded()
    try:
        execute("SELECT zeroer._run_commands() AS value")
    finally:
        _pending = iter(())
    if errors:
        raise errors[0]
