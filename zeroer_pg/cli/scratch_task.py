"""A task that must not outlive its command."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from zeroer_pg.client import Client


@contextmanager
def scratch_task(client: Client) -> Iterator[str]:
    """An unused name. A task declared under it is dropped, with its copy of the data, on exit."""
    name = f"scratch_{uuid.uuid4().hex[:12]}"
    try:
        yield name
    finally:
        # A call that failed or was interrupted has already rolled its task back.
        if not client.connection.closed and name in client.tasks().task.values:
            client.drop_task(name)
