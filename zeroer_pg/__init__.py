"""Entity resolution inside PostgreSQL, with no labels and no tuning."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zeroer_pg.client import Client, Run, ZeroerError
    from zeroer_pg.frames import Result, match

__all__ = ["Client", "Result", "Run", "ZeroerError", "match"]


def __getattr__(name: str) -> Any:
    # Every PL/Python backend imports this package, and needs neither pandas nor psycopg.
    if name in __all__:
        module = "frames" if name in ("Result", "match") else "client"
        return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
