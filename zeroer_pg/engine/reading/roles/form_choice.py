"""The canonical form in which columns that are compared with each other are read."""

import re
from collections.abc import Sequence
from dataclasses import replace

from zeroer_pg.engine.reading.roles.catalogue import role_named
from zeroer_pg.engine.reading.roles.headers import NAME, suggested_role
from zeroer_pg.engine.reading.roles.value_tests import holds_companies, holds_full_names
from zeroer_pg.engine.reading.values.columns import Reading, mostly
from zeroer_pg.engine.reading.values.forms import Form
from zeroer_pg.engine.reading.values.parsing import uses_decimal_comma
from zeroer_pg.engine.reading.values.quantities import holds_quantities
from zeroer_pg.engine.reading.values.row_sample import RowSample
from zeroer_pg.engine.reading.values.scripts import (
    ABJADS,
    LATIN,
    MUCH,
    script_shares,
    what_to_romanise,
)
from zeroer_pg.engine.reading.values.times import CLOCK
from zeroer_pg.engine.reading.values.transliteration import ROMANISED, Folding

MANY_FOREIGN = 0.1  # of the rows; folding costs the others a few distinctions, as Jon from Jun
NEGATIVE = re.compile(r"\D*[-−(].*|.*-")
SURNAME_FIRST = re.compile(r"[^\s,]+, [^,]+")


def in_form(
    readings: Sequence[Reading], role: str | None, columns: Sequence[RowSample]
) -> list[Reading]:
    """For readings of one kind."""
    known = role_named(role)
    kind = known.kind or readings[0].kind
    if known.kind == "digits":
        return [Reading("digits", form=known.form, listing=c.reading.listing) for c in columns]
    if known.kind in ("number", "date"):
        unsigned = known.kind == "number" and _differ_in_sign(columns)
        return [_of_event(column, "magnitude" if unsigned else known.form) for column in columns]
    if role == "birth_date" and kind == "date":
        return [replace(reading, form="birth_date") for reading in readings]
    if kind != "text":
        return list(readings)
    form = known.form or _of_other_text(columns)
    romanised = what_to_romanise([" ".join(words) for words in c.words] for c in columns)
    folding = _folding(form, romanised != "nothing", columns)
    quantities = form in ("text", "company") and any(holds_quantities(c.texts) for c in columns)
    text = Reading("text", form=form, romanised=romanised, folding=folding, quantities=quantities)
    return [replace(text, listing=column.reading.listing) for column in columns]


def _folding(form: Form, is_romanised: bool, columns: Sequence[RowSample]) -> Folding:
    """Names are folded where many are in another script, and people's also where many once were."""
    texts = [[" ".join(words) for words in column.words] for column in columns]
    is_name = form in ("name", "full_name")
    named = form == "company" or any(suggested_role(column.name) == NAME for column in columns)
    if is_romanised and (is_name or named):
        shares = [each for values in texts for each in script_shares(values).items()]
        if any(script in ABJADS and share >= MUCH for script, share in shares):
            return "consonants"
        if any(script != LATIN and share >= MANY_FOREIGN for script, share in shares):
            return "spellings"
    foreign = is_name and any(mostly(values, ROMANISED.search, MANY_FOREIGN) for values in texts)
    return "spellings" if foreign else "nothing"


def _differ_in_sign(amounts: Sequence[RowSample]) -> bool:
    """A bank writes as negative what a ledger has as paid."""
    shares = [column.share_spelled(NEGATIVE) for column in amounts]
    return min(shares) < 0.1 and max(shares) > 0.3


def _of_event(column: RowSample, form: Form | None) -> Reading:
    """An amount, a date and time, or a time of day."""
    if form != "time" or column.share_spelled(CLOCK) > 0.5:
        return Reading("number", decimal_comma=uses_decimal_comma(column.texts), form=form)
    return replace(column.reading, kind="date", form=form)


def _of_other_text(columns: Sequence[RowSample]) -> Form:
    """A maker or a director is not the row's subject, but is written like one."""
    if any(holds_companies(column, 0.1) for column in columns):
        return "company"
    inverted = (c for c in columns if c.share_spelled(SURNAME_FIRST) > 0.5)
    return "full_name" if any(holds_full_names(column, 0.35) for column in inverted) else "text"
