"""Values that are lists: several e-mail addresses, phone numbers, codes or names in one."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np

from zeroer_pg.engine.arrays.strings import Strings, to_units
from zeroer_pg.engine.arrays.tokenising import VALUE_BREAK
from zeroer_pg.engine.problem import Flags, Ints

Listing = Literal["emails", "numbers", "names", "phrases"]

MOST_MEMBERS = 16  # each is compared with each of another list
LEAST_SHARE = 0.01  # of a column's values, which have several members
FITTING = 0.8  # of those, whose members all look alike
MOST_HOLDERS, TAGGED = 3, 0.2  # how many lists may have one name, or what share of them
# A comma parts names only in an array, as PostgreSQL, JSON and Python write it: it also follows a
# surname. A semicolon also ends an HTML entity.
BETWEEN_NAMES = (
    r"""(?<!&amp)(?<!&#\d\d)(?<!&#\d\d\d);|[|\n]|["'], ?["']?|, ?["']"""
    r"|,(?=\w[^\0]{0,200}\}(?![^\0]))|\b(?i:a\.?k\.?a|d/?b/?a)\b"
)
LONG_NUMBER = r"[^\d\0;,|]{0,12}(?:\d[^\w\0;,|]{0,2}){7}"
DELIMITERS: dict[Listing, re.Pattern[str]] = {
    "emails": re.compile(r"[;|\n]|(?:,|(?<=\w)[ /])(?=[ /]*[^\s@;,|\0]{1,64}@)"),
    "numbers": re.compile(rf"(?:[;,|\n]| / | or )(?={LONG_NUMBER})"),
    "names": re.compile(BETWEEN_NAMES),
    "phrases": re.compile(f"{BETWEEN_NAMES}|,"),
}
MEMBERS: dict[Listing, re.Pattern[str]] = {
    "emails": re.compile(r"(?:[^@<]*<)?[^\s@]+@[^\s@]+\.\w{2,}\W*(?:\(\w+\))?"),
    "numbers": re.compile(rf"{LONG_NUMBER}.{{0,20}}"),
    "names": re.compile(r".*[^\W\d].*"),
    "phrases": re.compile(r"\S+ .+"),
}
AROUND = " \"'[]{}"


def members_of(text: str, listing: Listing) -> list[str]:
    members = (member.strip(AROUND) for member in DELIMITERS[listing].split(text))
    return [member for member in members if member]


def listing_of(sample: Sequence[str], listings: Sequence[Listing]) -> Listing | None:
    """The first of these that some of the values are."""
    return next((listing for listing in listings if _holds(sample, listing)), None)


def _holds(sample: Sequence[str], listing: Listing) -> bool:
    values = [members_of(text, listing) for text in sample]
    lists = [members for members in values if len(members) > 1]
    fits = MEMBERS[listing].fullmatch
    fitting = sum(all(map(fits, members)) for members in lists)
    if fitting <= LEAST_SHARE * len(sample) or fitting < FITTING * len(lists):
        return False
    # A few notes that quote two phone numbers do not make a column of them.
    if (
        listing != "phrases"
        and sum(all(map(fits, members)) for members in values) < len(values) / 2
    ):
        return False
    # What many lists have is a tag, as a shop's name is behind its titles.
    holders = Counter(member for members in lists for member in set(members))
    most = max(MOST_HOLDERS, TAGGED * len(lists))
    return listing in ("emails", "numbers") or max(holders.values()) <= most


def taken_apart(text: str, listing: Listing) -> tuple[str, Ints]:
    """The NUL-terminated members of NUL-terminated lists, and the number of each one's list."""
    mark = chr(VALUE_BREAK)
    marked = DELIMITERS[listing].sub(mark, text.replace(mark, " "))
    units = to_units(marked)
    is_last = units[units <= VALUE_BREAK] == 0
    return marked.replace(mark, "\0"), np.cumsum(is_last) - is_last


def put_together(members: Strings, owners: Ints, kept: Flags, count: int) -> Strings:
    """For each of so many lists, its kept members with a break between them."""
    places = np.flatnonzero(kept)
    ranks = np.arange(len(places)) - owners[places].searchsorted(owners[places])
    places, ranks = places[ranks < MOST_MEMBERS], ranks[ranks < MOST_MEMBERS]
    indices = np.full((count, ranks.max(initial=0) + 1), -1)
    indices[owners[places], ranks] = places
    return members.join(indices, VALUE_BREAK)


def at_breaks(lists: Strings) -> tuple[Strings, Ints]:
    """The members of lists that were put together, and where those of each list start."""
    breaks = np.flatnonzero(lists.units == VALUE_BREAK)
    filled = lists.lengths() > 0
    starts = np.sort(np.append(lists.offsets[:-1][filled], breaks + 1))
    units = np.delete(lists.units, breaks)
    members = Strings(units, np.append(starts - breaks.searchsorted(starts), len(units)))
    return members, starts.searchsorted(lists.offsets)
