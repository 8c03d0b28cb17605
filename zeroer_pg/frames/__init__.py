"""`zeroer_pg.match`: data frames in, data frames out, on a server that lasts for the call."""

from zeroer_pg.frames.call import match
from zeroer_pg.frames.result import Result

__all__ = ["Result", "match"]
