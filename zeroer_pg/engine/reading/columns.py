"""Values, where resolve.py imports it from."""

from zeroer_pg.engine.reading.values.columns import Values

__all__ = ["Values"]
