"""Why a column was not compared, in words for a reader who does not know SQL."""

PLAIN_REASONS = {
    "key": "the id of each row",
    "surrogate id": "just a label of each row",
    "a surrogate id": "just a label of each row",
    "a reference that no other row has": "different in every row",
    "row timestamp": "when a row was written",
    "a row timestamp": "when a row was written",
    "an audit column": "who or what changed a row",
    "no values": "empty",
    "one value in every row": "the same in every row",
    "nothing like it in the other table": "nothing to compare it with",
    "agrees only by chance where other columns agree": "no help in telling which rows match",
}


def plain_reason(reason: str) -> str:
    return PLAIN_REASONS.get(reason, reason)
