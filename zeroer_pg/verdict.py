"""A person's verdict on a pair, as the review page gives it and the answers file keeps it."""

from dataclasses import dataclass

TEACH, AUDIT, CORRECT, APPROVE = PURPOSES = ("teach", "audit", "correct", "approve")
# The others start no learning, which would change the matches that are being checked.
LEARNT_PURPOSES = (TEACH, CORRECT)


@dataclass(frozen=True)
class Verdict:
    left_id: str
    right_id: str
    is_match: bool | None  # None withdraws it
    purpose: str = CORRECT  # as in zeroer.verdicts
