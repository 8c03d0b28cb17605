"""Commands on their way from a child to `zeroer._run_commands`, which fetches them one by one.

PL/Python wraps each statement in a subtransaction. If a transaction has more than 64 that write,
every other session's reads slow down, so all of a run's commands share one statement.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

Command = tuple[str, Sequence[Any]]  # a query and the values of its placeholders

_pending: Iterator[Command] = iter(())
_values: Sequence[Any] = ()


def next_command() -> str:
    """The query, or nothing after the last. It fetches each value itself, which spares copies."""
    global _values
    query, _values = next(_pending, ("", ()))
    return re.sub(r"\$(\d+)", _fetching, query)


def _fetching(placeholder: re.Match[str]) -> str:
    place = int(placeholder[1]) - 1
    text = f"""zeroer._python('value', '{{"place": {place}}}')"""
    return f"decode({text}, 'hex')" if isinstance(_values[place], bytes) else text


def value(place: int) -> str:
    """A value of the present command."""
    found = _values[place]
    return found.hex() if isinstance(found, bytes) else str(found)


def run_all(commands: Iterator[Command], execute: Callable[[str], object]) -> None:
    """An error in getting a command is raised from here, and not into the SQL that asked for it."""
    global _pending, _values
    first = next(commands, None)
    if first is None:
        return
    errors: list[Exception] = []

    def guarded() -> Iterator[Command]:
        try:
            yield first
            yield from commands
        except Exception as error:
            errors.append(error)

    _pending = guarded()
    try:
        execute("SELECT zeroer._run_commands() AS value")
    finally:
        _pending, _values = iter(()), ()
    if errors:
        raise errors[0]
