"""Entity ids for a task that ends with the call, and so cannot remember those that it gave.

Each entity is named after the lowest key among its rows.
"""

from collections.abc import Iterator, Sequence
from hashlib import blake2b

import numpy as np

from zeroer_pg.adhoc.sortable import WHOLE_NUMBER
from zeroer_pg.sheets.sheet import Sheet

# Ids have at most eleven digits, since a spreadsheet shows a longer number as 1.23E+11.
OWN_DIGITS = 10
DIGESTS = range(10**OWN_DIGITS, 10 ** (OWN_DIGITS + 1))

Rank = tuple[bool, int, int, str]  # has no key, the sheet's place, the key's length, the key


def lasting_ids(sheets: Sequence[Sheet], entities: np.ndarray) -> np.ndarray:
    """`entities` has a number for each row of the sheets, which stays if none has a key."""
    if not any(sheet.rows and sheet.has_own_key for sheet in sheets):
        return entities
    lowest: dict[int, Rank] = {}
    for entity, rank in zip(entities.tolist(), _ranks(sheets), strict=True):
        lowest[entity] = min(rank, lowest.get(entity, rank))
    ids: dict[int, int] = {}
    taken: set[int] = set()
    for entity in sorted(lowest, key=lowest.__getitem__):
        ids[entity] = next(number for number in _numbers(lowest[entity]) if number not in taken)
        taken.add(ids[entity])
    return np.array([ids[entity] for entity in entities.tolist()], np.int64)


def _ranks(sheets: Sequence[Sheet]) -> Iterator[Rank]:
    for place, sheet in enumerate(sheets):
        is_numbered = bool(sheet.rows) and not sheet.has_own_key
        for key in sheet.key_texts() if sheet.rows else sheet.ids:  # a table's rows are not kept
            bare = key.removesuffix(".0")  # as some programs export whole numbers
            yield is_numbered, place, len(bare), bare


def _numbers(rank: Rank) -> Iterator[int]:
    """The id for this key, and those that stand in for it should another entity have it."""
    _, place, length, key = rank
    if place == 0 and length <= OWN_DIGITS and WHOLE_NUMBER.fullmatch(key):
        yield int(key)
    digest = f"{place} {key}".encode()
    while True:
        digest = blake2b(digest, digest_size=8).digest()
        yield DIGESTS[int.from_bytes(digest) % len(DIGESTS)]
