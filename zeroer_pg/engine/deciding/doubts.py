"""Warnings of matches that may have been missed, and that no probability would show."""

from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.deciding.assessing import MUCH_DOUBT, SOME_DOUBT
from zeroer_pg.engine.deciding.tally import RecordTally


def doubts_of(tally: RecordTally, agreement: Agreement) -> list[str]:
    doubts = []
    if tally.variants > tally.matched:
        doubts.append(
            f"{tally.variants:,} records resemble another of their own source, and were taken for "
            'variants of it. If they are duplicates, give the option {"source": null}.'
        )
    if tally.unmatched_copies > SOME_DOUBT * tally.matches:
        doubts.append(
            f"{tally.unmatched_copies:,} sets of rows are equal in all that was compared, but "
            "their values are too common to make a match. If they are duplicates, join the "
            'columns into one in a view, and name that in the option "same_if_equal".'
        )
    if agreement.subject is not None and tally.lost > MUCH_DOUBT * (tally.matched + tally.lost):
        subject = agreement.layout.attributes[agreement.subject].name
        doubts.append(
            f'{tally.lost:,} records have no "{subject}" and no match. Little else tells what '
            "they are, so their matches may have been missed."
        )
    return doubts
