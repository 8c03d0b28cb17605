"""The similarity vector of a pair of records. Every feature lies in [0, 1]."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from zeroer_pg.engine.arrays.similarity import (
    cosine,
    cosine_and_overlap,
    edit_similarity,
    shared_weight,
)
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.reading.records import EARTH_RADIUS_KM, Field
from zeroer_pg.engine.resolution import Attribute
from zeroer_pg.engine.runtime import Runtime, spans

PAIRS_PER_BATCH = 12_500  # no power of two, at which transposing a batch thrashes the cache
SAME_PLACE_KM = 0.05
NAMES = {
    "text": ("trigram_cosine", "trigram_overlap", "edit_similarity", "rare_agreement"),
    "digits": ("digit_cosine", "digit_overlap"),
    "number": ("closeness", "rare_agreement"),
    "date": ("edit_similarity", "rare_agreement"),
    "coordinates": ("closeness",),
    "record": ("cosine", "shared_information"),
    "rivals": ("left_margin", "right_margin"),
}


@dataclass(frozen=True)
class Layout:
    """The groups of the feature vector, in order."""

    attributes: Sequence[Attribute]

    @staticmethod
    def of(fields: Sequence[Field]) -> "Layout":
        attributes = []
        for field in fields:
            attributes.append(field.attribute)
            if len(field.token_sets) == 3:
                name = f"{field.attribute.name} (digits)"
                attributes.append(replace(field.attribute, name=name, kind="digits"))
        return Layout(attributes)

    def groups(self) -> list[int]:
        return [group for group, a in enumerate(self.attributes) for _ in NAMES[a.kind]]

    def names(self) -> list[tuple[str, str]]:
        """Each feature's name and its attribute's."""
        return [(name, a.name) for a in self.attributes for name in NAMES[a.kind]]

    def first(self, group: int) -> int:
        return self.groups().index(group % len(self.attributes))


def compare_all(fields: Sequence[Field], pairs: Pairs, runtime: Runtime) -> Floats:
    features = np.empty((len(pairs), len(Layout.of(fields).groups())), np.float32)
    batches = spans(len(pairs), PAIRS_PER_BATCH)
    results = runtime.map(compare, fields, [pairs[batch] for batch in batches])
    for batch, result in zip(batches, results, strict=True):
        features[batch] = result
    return features


def compare(fields: Sequence[Field], pairs: Pairs) -> Floats:
    """(pairs, features), NaN where a value is missing."""
    columns: list[Floats] = []
    codes = _unswapped(fields, pairs)
    for field, (left, right) in zip(fields, codes, strict=True):
        columns += COMPARISONS[field.attribute.kind](field, left, right)
    return np.ascontiguousarray(np.array(columns, np.float32).T)


def _unswapped(fields: Sequence[Field], pairs: Pairs) -> list[tuple[Ints, Ints]]:
    """The values to compare. Two that changed places, as a name and a surname do, are equal."""
    codes = [(field.codes.take(pairs.left), field.codes.take(pairs.right)) for field in fields]
    for one, other in pairwise(range(len(fields))):
        if fields[one].attribute.kind == fields[other].attribute.kind == "text":
            (a, b), (c, d) = (
                [fields[i].hashes.take(end) for end in codes[i]] for i in (one, other)
            )
            swapped = np.flatnonzero((a == d) & (b == c) & (a != 0) & (b != 0))
            for left, right in (codes[one], codes[other]):
                right[swapped] = left[swapped]
    return codes


def _text(field: Field, left: Ints, right: Ints) -> list[Floats]:
    grams, words, *digits = field.token_sets
    gram_cosine, gram_overlap = cosine_and_overlap(grams, left, right)
    information = np.sqrt(np.minimum(words.squared_norms[left], words.squared_norms[right]))
    rarity = np.minimum(information / field.statistics.vocabularies[1].rarest_weight(), 1)
    edits = edit_similarity(field.strings, left, right)
    features = [gram_cosine, gram_overlap, edits, gram_cosine**2 * rarity]
    for runs in digits:
        features += cosine_and_overlap(runs, left, right)
    return features


def _record(field: Field, left: Ints, right: Ints) -> list[Floats]:
    grams, words = field.token_sets
    shared = shared_weight(grams, left, right)
    norms = np.sqrt(np.maximum(grams.squared_norms[left] * grams.squared_norms[right], 1))
    information = np.sqrt(shared) / field.statistics.vocabularies[0].rarest_weight()
    return [(shared / norms + cosine(words, left, right)) / 2, information / (information + 2)]


def _ranked(field: Field, left: Ints, right: Ints) -> tuple[Floats, Floats]:
    """How few of the column's values lie between two: one year apart, or one cent, alike."""
    count = len(field.statistics.quantiles) + 1
    ranks = field.positions if len(field.positions) else np.zeros((1, 2), np.float32)
    (below, up_to), (other_below, other_up_to) = (ranks.take(c, axis=0).T for c in (left, right))
    closeness = 1 - np.sqrt(np.abs(below + up_to - other_below - other_up_to) / (2 * count))
    spanned = np.maximum(np.maximum(up_to, other_up_to) - np.minimum(below, other_below), 1)
    rarity = np.log(count / spanned) / np.float32(np.log(count + 1))
    # fmax turns a value that is there but unreadable into no agreement.
    unknown = np.where((left < 0) | (right < 0), np.float32(np.nan), np.float32(0))
    return np.fmax(closeness, 0) + unknown, np.fmax(rarity, 0) + unknown


def _number(field: Field, left: Ints, right: Ints) -> list[Floats]:
    return list(_ranked(field, left, right))


def _date(field: Field, left: Ints, right: Ints) -> list[Floats]:
    return [edit_similarity(field.strings, left, right), _ranked(field, left, right)[1]]


def _coordinates(field: Field, left: Ints, right: Ints) -> list[Floats]:
    if not len(field.positions):
        return [np.full(len(left), np.nan)]
    distances = np.linalg.norm(field.positions[left] - field.positions[right], axis=1)
    scale = np.log1p(2 * EARTH_RADIUS_KM / SAME_PLACE_KM)
    closeness = np.maximum(1 - np.log1p(distances / SAME_PLACE_KM) / scale, 0)
    return [np.where((left < 0) | (right < 0), np.nan, closeness)]


COMPARISONS = {
    "text": _text,
    "record": _record,
    "number": _number,
    "date": _date,
    "coordinates": _coordinates,
}
