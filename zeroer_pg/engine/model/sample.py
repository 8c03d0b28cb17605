"""The pairs that EM runs on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs


@dataclass(frozen=True)
class Sample:
    pairs: Pairs
    features: Floats
    random_features: Floats  # of pairs that are taken to be non-matches
    groups: Sequence[int]
    seeds: Flags
    anchor: float  # the seeds' share in each M-step; without it the match class keeps widening
    bounded: bool  # whether the seeds tell about how many matches there are
    calibration: float  # scales the fitted log-odds, which are surer than they should be
    emphasis: Floats  # how much each pair counts when it is a non-match
    constrain: Callable[[Floats], Floats]  # log-odds, as transitivity and verdicts change them
    exclusive_ends: Sequence[Ints] = ()  # of the pairs, where a record can have only one partner

    def without(self, mechanisms: frozenset[str]) -> "Sample":
        changes: dict[str, dict[str, Any]] = {
            "anchor": {"anchor": 0},
            "bound": {"bounded": False},
            "calibration": {"calibration": 1},
            "emphasis": {"emphasis": np.ones(len(self.seeds))},
            "random pairs": {"random_features": self.random_features[:0]},
        }
        return replace(self, **{k: v for m in mechanisms for k, v in changes.get(m, {}).items()})


def look_alike_emphasis(scores: Floats, seeds: Flags) -> Floats:
    """Non-matches count by their rank in agreement: the boundary lies among the closest ones."""
    ranks = len(scores) - np.searchsorted(np.sort(scores), scores, "right")
    return 1 / (1 + ranks / (2 * seeds.sum() + 20))
