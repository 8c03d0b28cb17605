"""What verdicts have taught, as JSON. `zeroer._check_examples` has checked what was imported."""

import json
from collections.abc import Sequence
from typing import Any

from zeroer_pg.engine.problem import DescribedPair, Example
from zeroer_pg.store.session import Attempt

DECIMALS = 4


def read_examples(attempt: Attempt) -> list[Example]:
    return [
        Example(
            stored["is_match"],
            stored["is_asked"],
            _read_pair(stored["pair"]),
            _read_pair(stored["rival"]) if stored.get("rival") else None,
        )
        for stored in json.loads(attempt.call("_host_read_examples"))
    ]


def stored_examples(examples: Sequence[tuple[int, int, Example]]) -> list[dict[str, Any]]:
    return [
        {
            "left": left,
            "right": right,
            "example": {
                "is_match": example.is_match,
                "is_asked": example.is_asked,
                "pair": _stored_pair(example.pair),
                "rival": example.rival and _stored_pair(example.rival),
            },
        }
        for left, right, example in examples
    ]


def _read_pair(stored: dict[str, Any]) -> DescribedPair:
    return DescribedPair(stored["log_odds"], stored["traits"])


def _stored_pair(pair: DescribedPair) -> dict[str, Any]:
    traits = {name: round(value, DECIMALS) for name, value in pair.traits.items()}
    return {"log_odds": round(pair.log_odds, DECIMALS), "traits": traits}
