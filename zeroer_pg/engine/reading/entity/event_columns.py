"""The columns that could hold an event's time, amount, reference and party, the likeliest first.

`free` has those that are not yet known to hold something else.
"""

import re
from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.reading.language.column_names import mentions, words_of
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.relevance.bookkeeping import OF_THE_THING, ROW_TIME
from zeroer_pg.engine.reading.roles.catalogue import NAMES
from zeroer_pg.engine.reading.roles.headers import is_anonymous
from zeroer_pg.engine.reading.roles.value_tests import MOST
from zeroer_pg.engine.reading.values.parsing import parse_number
from zeroer_pg.engine.reading.values.row_sample import RowSample
from zeroer_pg.engine.reading.values.times import CLOCK, UNIX_TIME

TRANSACTION, TIME, STANDING = hint("transaction"), hint("time"), hint("standing")
AMOUNT, PRICE, PARTY = hint("amount"), hint("price"), hint("party")
NUMBER = f"{hint('number')}|{hint('reference')}|id|code"
NUMBERED_TRANSACTION = f"({TRANSACTION})s? ?({NUMBER})|({NUMBER}) (\\w\\w )?({TRANSACTION})"
CENTS = re.compile(r"\D{0,4}[\d,.' ]*\d[.,]\d\d\D{0,4}")


def naming_an_event(column: str) -> float:
    """How much the name of a date speaks for events, in log-odds."""
    if mentions(column, TRANSACTION):
        return 2.0
    return 1.5 if all(re.fullmatch(TIME, word) for word in words_of(column)) else 0


def times(table: ParsedTable, free: Sequence[str]) -> list[str]:
    """A date, and a time of day if that has a column of its own."""

    def is_date(column: str) -> bool:
        sample = table.samples[column]
        named = mentions(column, f"{TIME}|{ROW_TIME}")
        return sample.reading.kind == "date" or (named and sample.share_spelled(UNIX_TIME) > MOST)

    dates = [column for column in free if is_date(column) and not mentions(column, STANDING)]
    dates.sort(key=lambda column: (mentions(column, ROW_TIME), -naming_an_event(column)))
    clocks = [column for column in free if table.samples[column].share_spelled(CLOCK) > MOST]
    is_timed = bool(dates) and any(":" in text for text in table.samples[dates[0]].texts)
    return dates[:1] + clocks[: bool(dates) and not is_timed]


def amounts(table: ParsedTable, free: Sequence[str]) -> list[str]:
    def is_number(column: str) -> bool:
        texts = table.samples[column].texts
        return sum(not np.isnan(parse_number(text)) for text in texts) > MOST * len(texts)

    def is_money(column: str) -> bool:
        unnamed = is_anonymous(column) or mentions(column, TRANSACTION)
        return unnamed and table.samples[column].share_spelled(CENTS) > MOST

    free = [column for column in free if not mentions(column, f"{STANDING}|{NUMBER}")]
    named = [column for words in (AMOUNT, PRICE) for column in free if mentions(column, words)]
    return list(filter(is_number, [*named, *filter(is_money, free)]))


def references(table: ParsedTable, free: Sequence[str]) -> list[str]:
    def is_reference(column: str) -> bool:
        alone = re.fullmatch(TRANSACTION, "".join(words_of(column))) or is_anonymous(column)
        named = alone or mentions(column, f"{NUMBERED_TRANSACTION}|{hint('reference')}")
        return bool(named) and _may_be_reference(table.samples[column])

    # Of an entry's number and a bill's, it is the bill's that comes again.
    references = [c for c in free if not mentions(c, STANDING) and is_reference(c)]
    return sorted(references, key=lambda column: table.values[column].counts().max(initial=0) < 2)


def under_any_name(table: ParsedTable, free: Sequence[str]) -> tuple[str | None, str | None]:
    """An amount and a reference, by their values alone."""
    samples = [table.samples[column] for column in free if not mentions(column, STANDING)]
    sums = (s.name for s in samples if s.share_spelled(CENTS) > MOST)
    codes = (s.name for s in samples if _may_be_reference(s) and _is_issued(s))
    return next(sums, None), next(codes, None)


def _may_be_reference(sample: RowSample) -> bool:
    fits = sample.share_with_digits > 0.5 and sample.typical_words <= 4
    plain = sample.reading.kind != "date" and sample.share_spelled(CENTS) < MOST
    return fits and plain and sample.distinct_share > 0.2


def _is_issued(sample: RowSample) -> bool:
    """To one event each, unlike the code of a party, a product or a diagnosis."""
    is_code = sample.reading.kind != "number" and sample.holds_codes
    named = mentions(sample.name, f"{PARTY}|{OF_THE_THING}|sku|id")
    return is_code and not named and sample.distinct_share > 0.8


def party(table: ParsedTable, free: Sequence[str]) -> list[str]:
    """One column, or those of a person's name."""
    for roles in (NAMES, ("company",)):
        if named := [column for column, role in table.roles.items() if role in roles]:
            return named
    texts = [c for c in free if table.samples[c].reading.kind in ("text", "digits")]
    texts = [column for column in texts if table.samples[column].distinct_share < MOST]
    named = [column for column in free if mentions(column, f"{PARTY}|name")]
    others = [column for column, role in table.roles.items() if role in ("email", "title")]
    varied = sorted(named or others or texts, key=lambda c: -table.samples[c].distinct_share)
    return varied[:1]
