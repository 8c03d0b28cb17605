"""A task that must not outlive its command."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from zeroer_pg.cli.display import console
from zeroer_pg.user_error import ZeroerError

if TYPE_CHECKING:
    from zeroer_pg.client import Client


@contextmanager
def scratch_task(client: Client) -> Iterator[str]:
    """An unused name. A task declared under it is dropped, with its copy of the data, on exit."""
    name = f"scratch_{uuid.uuid4().hex[:12]}"
    try:
        yield name
    finally:
        try:
            _drop(client, name)
        except KeyboardInterrupt:  # the signal may have cancelled the drop itself
            _drop(client, name)
            raise


def _drop(client: Client, name: str) -> None:
    try:
        if name in client.tasks().task.values:  # a call that failed has rolled its task back
            client.drop_task(name, discard_verdicts=True)  # the answers file has them
    except ZeroerError as error:
        console.print(
            f"Warning: a copy of the data may remain ({error.message}). "
            f"SELECT zeroer.drop_task('{name}', true) removes it."
        )
