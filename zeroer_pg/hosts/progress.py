"""One overall fraction, and the time of each stage, from the stages' own progress."""

import time
from collections import defaultdict

from zeroer_pg.engine.runtime import Progress

# The part of the whole that each stage covers, roughly as its share of the time.
STAGE_SPANS = {
    "reading": (0.0, 0.05),
    "normalising": (0.05, 0.15),
    "blocking": (0.15, 0.4),
    "features": (0.4, 0.55),
    "fitting": (0.55, 0.65),
    "scoring": (0.65, 0.72),
    "clustering": (0.72, 0.75),
    "storing": (0.75, 0.88),
    "indexing": (0.88, 0.98),
    "publishing": (0.98, 1.0),
}
HOST_STAGES = ("storing", "indexing", "publishing")


class Tracker:
    """Passes on `(stage, overall fraction)`. The fraction never falls, though stages recur."""

    def __init__(self, report: Progress) -> None:
        self._report = report
        self._stage = "reading"
        self._overall = 0.0
        self._seconds: dict[str, float] = defaultdict(float)
        self._last_tick = time.monotonic()

    def __call__(self, stage: str, fraction: float) -> None:
        now = time.monotonic()
        self._seconds[self._stage] += now - self._last_tick
        self._last_tick = now
        # The engine computes candidates as they are stored, and reports that as its own stage.
        if stage in HOST_STAGES or self._stage not in HOST_STAGES:
            self._stage = stage
            start, stop = STAGE_SPANS.get(stage, (0.0, 0.0))
            self._overall = max(self._overall, start + (stop - start) * min(float(fraction), 1.0))
        self._report(self._stage, self._overall)

    def timings(self) -> dict[str, float]:
        return {stage: round(seconds, 3) for stage, seconds in self._seconds.items()}
