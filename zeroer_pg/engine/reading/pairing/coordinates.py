"""Finding a latitude and a longitude among the columns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.language.column_names import close_spelling, mentions, words_of
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.roles.catalogue import Roles
from zeroer_pg.engine.resolution import Attribute

ROLE = "coordinates"
LATITUDE, LONGITUDE = hint("latitude"), hint("longitude")


def join_coordinates(
    attributes: Sequence[Attribute], left: ParsedTable, given: Roles
) -> list[Attribute]:
    """Makes one attribute of each two that hold the degrees of a place."""

    def numbers(attribute: Attribute) -> Floats:
        values = left.values[attribute.left_columns[0]]
        return np.abs(values.numbers[values.counts() > 0, 0])

    def named(attribute: Attribute, pattern: str) -> bool:
        columns = attribute.left_columns + attribute.right_columns
        words = [word for column in columns for word in words_of(column)]
        mended = [close_spelling(word, ("latitude", "longitude")) or word for word in words]
        return mentions(" ".join(mended), pattern)

    extents = {
        a: float(np.quantile(numbers(a), 0.99, method="lower"))
        for a in attributes
        if a.kind == "number"
        and len(numbers(a))
        and all(given.get(c, ROLE) == ROLE for c in a.left_columns + a.right_columns)
    }
    degrees = [a for a, extent in extents.items() if extent <= 180]
    latitudes = [a for a in degrees if named(a, LATITUDE) and extents[a] <= 90]
    longitudes = [a for a in degrees if named(a, LONGITUDE) and a not in latitudes]
    places = list(zip(latitudes, longitudes, strict=False))
    if not places:
        chosen = [a for a in degrees if a.role == ROLE]
        unnamed = chosen or [a for a in degrees if _like_degrees(numbers(a))]
        places = [
            (one, other) if extents[one] <= 90 and not named(other, "y") else (other, one)
            for one, other in pairwise(chosen or attributes)
            if unnamed == [one, other] and min(extents[one], extents[other]) <= 90
        ]
    joined = list(attributes)
    for latitude, longitude in places:
        left_columns = latitude.left_columns + longitude.left_columns
        joined[joined.index(latitude)] = replace(
            latitude,
            name=" + ".join(left_columns),
            left_columns=left_columns,
            right_columns=latitude.right_columns + longitude.right_columns,
            kind="coordinates",
            role=ROLE,
        )
        joined.remove(longitude)
    return joined


def _like_degrees(numbers: Floats) -> bool:
    """Finer than prices, and larger than scores."""
    thousandths = np.minimum(numbers, 360) * 1000
    precise = np.abs(thousandths - np.rint(thousandths)) > 1e-6
    return bool(precise.mean() > 0.7 and np.median(numbers) > 1)
