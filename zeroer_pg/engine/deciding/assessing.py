"""How far to trust a run."""

from collections.abc import Sequence
from typing import Literal

from zeroer_pg.engine.deciding.tally import RecordTally, RowTally
from zeroer_pg.engine.resolution import Assessment

# Of the matches: the pairs that are expected to be on the wrong side of the cut.
SOME_DOUBT, MUCH_DOUBT = 0.06, 0.15
MOST_UNSUPPORTED = 0.25  # of the matches, under high trust


def assess(
    records: RecordTally, rows: RowTally, notes: Sequence[str], doubts: Sequence[str]
) -> Assessment:
    expected_f1 = (2 * records.expected_right + 1) / (records.matches + records.expected_true + 1)
    trust: Literal["high", "medium", "low"]
    if 1 - expected_f1 >= MUCH_DOUBT:
        trust, opinion = "low", "matches are hard to tell from look-alikes"
    elif 1 - expected_f1 >= SOME_DOUBT:
        trust, opinion = "medium", "some pairs lie close to the cut"
    elif doubts:
        trust, opinion = "medium", "a warning casts doubt on the result"
    elif records.unsupported > MOST_UNSUPPORTED * records.matches:
        trust, opinion = "medium", "the table itself shows no clear gap at the cut"
    else:
        trust, opinion = "high", "matches and other pairs are clearly apart"
    sides = [
        f"{matched:,} of {size:,} rows ({matched / max(size, 1):.0%})"
        for matched, size in zip(rows.matched, rows.rows, strict=True)
    ]
    counts = f"{sides[0]} on the left and {sides[1]} on the right" if sides[1:] else sides[0]
    largest = rows.largest_entity
    summary = (
        f"Trust is {trust}, as {opinion}: {counts} have a match, and the largest entity has "
        f"{largest:,} row{'s' * (largest != 1)}."
    )
    share = float(rows.matched.sum() / max(rows.rows.sum(), 1))
    return Assessment(trust, " ".join([summary, *notes]), share, largest)
