"""The role that a column's name suggests, in English and other common languages."""

import re
from functools import cache

from zeroer_pg.engine.reading.language.column_names import close_spelling, mentions, words_of
from zeroer_pg.engine.reading.language.lexicon import entries, hint
from zeroer_pg.engine.reading.roles.catalogue import ROLES, role_named
from zeroer_pg.engine.reading.values.normalise import normalise

NAME = "name"  # of a person, a company, a place or a product: the values have to tell
ANONYMOUS = re.compile(r"[\W_]*(.|col|column|field|var|attr|attribute|unnamed)?[\W\d_]*", re.I)
LONGEST_RUN = 3  # words


@cache
def _vocabulary() -> tuple[dict[str, str], dict[str, str]]:
    """The roles of words anywhere in a name, and of whole names."""
    anywhere: dict[str, str] = {}
    alone: dict[str, str] = {}
    for role in (*ROLES, NAME):
        for entry in (role_named(role).headers, *entries("headers", role)):
            for known, half in zip((anywhere, alone), entry.split("|"), strict=False):
                known |= dict.fromkeys(_plain(half), role)
    return anywhere, anywhere | alone


def _plain(text: str) -> list[str]:
    return normalise(text + "\0").text(0).split()


def suggested_role(column: str) -> str | None:
    """The longest known run of words decides, and of two such runs the later."""
    anywhere, alone = _vocabulary()
    words = _plain(" ".join(words_of(column)))
    if len(words) > 1 and re.fullmatch(hint("about_a_role"), words[-1]):
        return None
    if role := alone.get("".join(words)):
        return role
    runs = [
        "".join(words[start : start + length])
        for length in range(LONGEST_RUN, 0, -1)
        for start in range(len(words) - length, -1, -1)
    ]
    found = [anywhere[run] for run in runs if run in anywhere]
    found = found or [anywhere[known] for run in runs if (known := close_spelling(run, anywhere))]
    # `company_industry` and `title_language` hold something else.
    ends_known = any("".join(words[-length:]) in anywhere for length in (1, 2))
    if len(words) > 1 and len(words[-1]) > 2 and not ends_known:
        found = [role for role in found if role not in ("company", "title", "sex")]
    # `city_name` holds a city, and `email_address` no address.
    return min(found, key=_vagueness, default=None)


def _vagueness(role: str) -> int:
    return {NAME: 2, "address": 1}.get(role, 0)


def is_anonymous(column: str) -> bool:
    """As `c3` and `column_7` are."""
    return bool(ANONYMOUS.fullmatch(column))


def names_someone_else(column: str) -> bool:
    return mentions(column, hint("someone_else"))


def names_a_source(column: str) -> bool:
    return mentions(column, hint("source"))


def names_no_home(column: str) -> bool:
    return mentions(column, hint("not_a_home"))
