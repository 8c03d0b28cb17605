"""The method of the ZeroER paper, on Magellan's features. docs/paper.md lists the departures."""

from zeroer_pg.engine.paper.method import resolve_as_paper, warm_up

__all__ = ["resolve_as_paper", "warm_up"]
