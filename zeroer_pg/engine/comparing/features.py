"""The features of a pair of records. Each lies in [0, 1], and is higher the more alike they are."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from zeroer_pg.engine.arrays.alignment import NO_SYNONYMS, Alignment, align, synonym_keys
from zeroer_pg.engine.arrays.similarity import cosine, edit_similarity, without_repeats
from zeroer_pg.engine.arrays.tokens import IDF_STEPS
from zeroer_pg.engine.comparing import exact
from zeroer_pg.engine.comparing.exact import UNIQUE
from zeroer_pg.engine.comparing.layout import FEATURES, Comparison, comparison_of
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs
from zeroer_pg.engine.reading.language import nicknames
from zeroer_pg.engine.reading.members import Members
from zeroer_pg.engine.reading.records import EARTH_RADIUS_KM, Field
from zeroer_pg.engine.reading.roles.catalogue import role_named
from zeroer_pg.engine.reading.values.transliteration import Folding, folded

STEPS = 0xFFFE  # from 0 to 1: as many as two bytes hold, beside a missing value
HALF_INFORMATION = 8.0  # nats, at which the feature `information` is one half
NO_NUMBERS = 0.5  # the feature `same_numbers` where the texts neither share nor swap one
NOT_QUITE = np.float32(round(0.99 * STEPS)) / np.float32(STEPS)  # above it, records are identical
OMISSION = 0.3  # what a word that one text adds costs, against one that it replaces
TRIGRAM_SHARE = 0.3  # of the similarity of two texts; their words give the rest
ONE_SLIP = 0.7  # the similarity of two codes that differ in one character
NATS_PER_SLIP = 2.5
SAME_PLACE_KM, SMALLEST_AREA_KM = 0.05, 20.0


def compare(fields: Sequence[Field], pairs: Pairs) -> Floats:
    """(pairs, features), NaN for all those of an attribute that either record lacks.

    It lies in memory feature by feature, which is how a model reads it fastest.
    """
    widths = [len(FEATURES[comparison_of(field.attribute)]) for field in fields]
    columns = np.empty((sum(widths), len(pairs)), np.float32)
    ends = np.array([pairs.left, pairs.right], np.intp)
    codes = [field.codes.take(ends) for field in fields]
    identical = np.all([left == right for left, right in codes[:-1] or codes], axis=0)
    for field, chosen in zip(fields, codes, strict=True):
        if field.members:
            identical &= _choose_members(field, field.members, ends, chosen)
    _unswap(fields, codes)
    groups = np.split(columns, np.cumsum(widths[:-1], dtype=int))
    for field, (left, right), group in zip(fields, codes, groups, strict=True):
        if len(field.strings):
            left, right, places = without_repeats(left, right)
            _of_values(field, left, right).take(places, axis=1, out=group, mode="clip")
        else:
            group[:] = np.nan
    columns[-1] = np.where(identical, 1, np.minimum(columns[-1], NOT_QUITE))
    return columns.T


def _of_values(field: Field, left: Ints, right: Ints) -> Floats:
    similarity, nats, *others = COMPARISONS[comparison_of(field.attribute)](field, left, right)
    group = np.array([similarity, nats / (nats + HALF_INFORMATION), *others], np.float32)
    group[0, left == right] = 1
    # fmax turns a value that is there but unreadable into no agreement.
    np.minimum(np.fmax(group, 0, out=group), 1, out=group)
    group *= STEPS
    np.rint(group, out=group)
    group /= STEPS
    group[:, np.flatnonzero(left < 0)] = np.nan
    return group


def _choose_members(field: Field, members: Members, ends: Ints, codes: Ints) -> Flags:
    """Puts each pair's most alike values into `codes`, and tells whether it had no others."""
    counts = members.starts[ends + 1] - members.starts[ends]
    several = np.flatnonzero(counts[0] * counts[1] > 1)
    if len(several):
        pairs, left, right = members.products(*ends[:, several])
        ones, others, places = without_repeats(left, right)
        similarity, information = _of_values(field, ones, others)[:2].take(places, axis=1)
        best = np.lexsort((-information, -similarity, pairs))[
            pairs.searchsorted(np.arange(len(several)))
        ]
        codes[:, several] = left[best], right[best]
    return counts.max(axis=0) <= 1


def _unswap(fields: Sequence[Field], codes: list[Ints]) -> None:
    """Two values that changed places, as a name and a surname do, become equal."""
    for one, other in pairwise(range(len(fields))):
        if fields[one].attribute.kind == fields[other].attribute.kind == "text":
            (a, b), (c, d) = codes[one], codes[other]
            hashes, others = fields[one].hashes, fields[other].hashes
            crossed = np.flatnonzero((hashes.take(a) == others.take(d)) & (a >= 0) & (b >= 0))
            swapped = crossed[hashes[b[crossed]] == others[c[crossed]]]
            b[swapped], d[swapped] = a[swapped], c[swapped]


@cache
def _nickname_keys(folding: Folding) -> Ints:
    pairs = [(a, b) for a, others in nicknames.variants().items() for b in others]
    pairs += nicknames.translations()
    return synonym_keys([(folded(a, folding), folded(b, folding)) for a, b in pairs])


def _aligned(field: Field, left: Ints, right: Ints) -> Alignment:
    has_nicknames = role_named(field.attribute.role).nicknames
    synonyms = _nickname_keys(field.behaviour.folding) if has_nicknames else NO_SYNONYMS
    return align(
        field.strings, field.token_sets, field.statistics.vocabularies, left, right, synonyms
    )


def _share_agreed(words: Alignment, omission: float = OMISSION) -> Floats:
    added = words.more_left_over - words.fewer_left_over
    return words.shared / (words.shared + words.fewer_left_over + omission * added + 1e-6)


def _of_words(field: Field, left: Ints, right: Ints, words: Alignment) -> list[Floats]:
    # A swapped number counts by how much of the texts' difference it is.
    swapped = words.swapped_numbers / (words.fewer_left_over + 1e-6)
    shared = words.shared_numbers / (words.shared_numbers + HALF_INFORMATION)
    return [
        _share_agreed(words),
        words.information,
        edit_similarity(field.strings, left, right),
        np.where(swapped > 0, NO_NUMBERS * (1 - swapped), NO_NUMBERS + (1 - NO_NUMBERS) * shared),
        _share_agreed(words, omission=0),
    ]


def _name(field: Field, left: Ints, right: Ints) -> list[Floats]:
    return _of_words(field, left, right, _aligned(field, left, right))[:4]


def _full_name(field: Field, left: Ints, right: Ints) -> list[Floats]:
    words = _aligned(field, left, right)
    return [*_of_words(field, left, right, words), words.first_words]


def _text(field: Field, left: Ints, right: Ints) -> list[Floats]:
    agreed, *others = _of_words(field, left, right, _aligned(field, left, right))
    grams = cosine(field.token_sets[0], left, right)
    return [agreed + TRIGRAM_SHARE * (grams - agreed), *others, grams]


def _record(field: Field, left: Ints, right: Ints) -> list[Floats]:
    words = _aligned(field, left, right)
    agreed, grams = _share_agreed(words), cosine(field.token_sets[0], left, right)
    # The columns of a record repeat and imply each other, so its words count half.
    similarity = agreed + TRIGRAM_SHARE * (grams - agreed)
    return [similarity, words.information / 2, _share_agreed(words, omission=0), grams]


def _slips(field: Field, left: Ints, right: Ints) -> tuple[Floats, Floats, Floats]:
    """The edit similarity, the number of edits, and the length of the longer value."""
    edits = edit_similarity(field.strings, left, right)
    offsets = field.strings.offsets
    lengths = np.maximum(offsets[left + 1] - offsets[left], offsets[right + 1] - offsets[right])
    lengths = np.maximum(lengths, 1).astype(np.float32)
    return edits, np.ceil((1 - edits) * lengths - 0.01), lengths


def _email(field: Field, left: Ints, right: Ints) -> list[Floats]:
    edits, slips, _ = _slips(field, left, right)
    similarity = np.maximum(cosine(field.token_sets[0], left, right), 1 - slips / 6)
    return [similarity, UNIQUE * similarity**2, edits]


def _code(field: Field, left: Ints, right: Ints) -> list[Floats]:
    """A phone number, an id or a date is equal, or mistyped in a place or two, or another."""
    edits, slips, lengths = _slips(field, left, right)
    mistyped = ONE_SLIP * (3 - slips) / 2 * np.minimum(lengths / 6, 1) * (3 * slips <= lengths)
    similarity = np.where(slips == 0, 1, np.maximum(mistyped, 0))
    if field.attribute.kind == "text":
        norms = field.token_sets[1].squared_norms
        rarity = np.sqrt(np.minimum(norms[left], norms[right])) / IDF_STEPS - 1
    else:
        rarity = np.fmin(_ranked(field, left, left)[1], _ranked(field, right, right)[1])
    return [similarity, np.fmax(rarity - NATS_PER_SLIP * slips, 0) * (similarity > 0), edits]


def _date(field: Field, left: Ints, right: Ints) -> list[Floats]:
    similarity, nats, edits = _code(field, left, right)
    closeness, of_span = _ranked(field, left, right)
    near = np.fmax(similarity, np.minimum((closeness - 0.6) / 0.6, 0.5))
    # Sources date an event a little differently. A birth date a few months off is someone else's.
    if field.attribute.role == "birth_date":
        return [similarity, nats, edits, near]
    return [near, np.fmax(nats, of_span), edits, near]


def _ranked(field: Field, left: Ints, right: Ints) -> tuple[Floats, Floats]:
    """How few of the column's values lie between two: one year apart, or one cent, alike."""
    count = len(field.statistics.quantiles) + 1
    ranks = field.positions
    (below, up_to), (other_below, other_up_to) = (ranks.take(c, axis=0).T for c in (left, right))
    closeness = 1 - np.sqrt(np.abs(below + up_to - other_below - other_up_to) / (2 * count))
    spanned = np.maximum(np.maximum(up_to, other_up_to) - np.minimum(below, other_below), 1)
    return closeness, np.log(count / spanned)


def _number(field: Field, left: Ints, right: Ints) -> list[Floats]:
    closeness, nats = _ranked(field, left, right)
    return [np.where(left == right, 1, 0.8 * (2 * closeness - 1)), nats]


def _coordinates(field: Field, left: Ints, right: Ints) -> list[Floats]:
    distances = np.linalg.norm(field.positions[left] - field.positions[right], axis=1)
    # A few kilometres are next door among the towns of the world, and far among a town's shops.
    usual = min(field.statistics.quantiles, default=EARTH_RADIUS_KM)
    far = np.clip(2 * usual, SMALLEST_AREA_KM, 2 * EARTH_RADIUS_KM)
    remoteness = np.log1p(distances / SAME_PLACE_KM) / np.log1p(far / SAME_PLACE_KM)
    return [1 - 1.25 * remoteness, 0.75 * UNIQUE * np.maximum(1 - 1.8 * remoteness, 0)]


COMPARISONS: dict[Comparison, Callable[[Field, Ints, Ints], list[Floats]]] = {
    "text": _text,
    "full_name": _full_name,
    "name": _name,
    "email": _email,
    "code": _code,
    "identifier": exact.compare_identifiers,
    "amount": exact.compare_amounts,
    "time": exact.compare_times,
    "date": _date,
    "number": _number,
    "coordinates": _coordinates,
    "record": _record,
}
