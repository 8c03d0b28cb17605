"""`serve`, which works through the queue of runs from outside the server."""

from zeroer_pg.hosts.worker import serve

__all__ = ["serve"]
