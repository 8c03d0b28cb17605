"""Candidates as they are stored. sql/3_views/05_packing.sql decodes them."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.status import STEPS

LARGEST_LOG_ODDS = 32_000
LARGEST_FLOAT16 = 65_504
FEATURE_STEPS = 250
MISSING_FEATURE = 255


@dataclass(frozen=True)
class ScoredPairs:
    """Every candidate of a run, in the order in which its features are stored."""

    left: Ints
    right: Ints
    fixed_log_odds: Ints

    @classmethod
    def of(cls, pairs: Pairs, log_odds: Floats) -> "ScoredPairs":
        return cls(pairs.left, pairs.right, fixed_point(log_odds))

    @classmethod
    def joined(cls, parts: list["ScoredPairs"]) -> "ScoredPairs":
        columns = ([getattr(part, name) for part in parts] for name in cls.__dataclass_fields__)
        return cls(*(np.concatenate([np.empty(0, np.int32), *column]) for column in columns))

    def elements(self, span: slice = slice(None)) -> Ints:
        """As in `_member.pairs`: the right ordinal above the log-odds."""
        low = self.fixed_log_odds[span].astype(np.int64) & 0xFFFFFFFF
        return self.right[span].astype(np.int64) << 32 | low


def fixed_point(log_odds: Floats) -> Ints:
    bounded = np.clip(log_odds, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)
    return np.rint(bounded * STEPS).astype(np.int32)


def as_float16(values: Floats) -> bytes:
    return np.clip(values, -LARGEST_FLOAT16, LARGEST_FLOAT16).astype(">f2").tobytes()


def as_fractions(values: Floats) -> bytes:
    """A byte each, or float16 if any is outside 0 to 1. Only 0 and 1 themselves read as those."""
    if (values < 0).any() or (values > 1).any():
        return as_float16(values)
    steps = values * np.float32(FEATURE_STEPS)
    np.rint(steps, out=steps)
    np.clip(steps, 1, FEATURE_STEPS - 1, out=steps)
    codes = np.fmin(steps, MISSING_FEATURE, out=steps).astype(np.uint8)
    codes -= values == 0
    codes += values == 1
    return codes.tobytes()
