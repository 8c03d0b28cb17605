"""The engine's host outside the server: it serves the queue of runs."""

from zeroer_pg.worker.service import serve

__all__ = ["serve"]
