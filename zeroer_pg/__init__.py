"""Entity resolution inside PostgreSQL, with no labels and no tuning."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zeroer_pg.client import Client, Run, ZeroerError

__all__ = ["Client", "Run", "ZeroerError"]


def __getattr__(name: str) -> Any:
    # Every PL/Python backend imports this package, and needs neither pandas nor psycopg.
    if name in __all__:
        from zeroer_pg import client

        return getattr(client, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
