"""Finding a latitude and a longitude among the columns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.column_names import mentions
from zeroer_pg.engine.reading.source import Source
from zeroer_pg.engine.resolution import Attribute

LATITUDE = r"(geo|gps)?lat(itud\w*)?"
LONGITUDE = r"(geo|gps)?(lon|lng|long|longitud\w*)"


def join_coordinates(attributes: Sequence[Attribute], left: Source) -> list[Attribute]:
    """Makes one attribute of each two that hold the degrees of a place."""

    def numbers(attribute: Attribute) -> Floats:
        values = left.values[attribute.left_columns[0]]
        return np.abs(values.numbers[values.counts() > 0, 0])

    def named(attribute: Attribute, pattern: str) -> bool:
        return any(mentions(c, pattern) for c in attribute.left_columns + attribute.right_columns)

    extents = {
        a: float(np.quantile(numbers(a), 0.99, method="lower"))
        for a in attributes
        if a.kind == "number" and len(numbers(a))
    }
    degrees = [a for a, extent in extents.items() if extent <= 180]
    latitudes = [a for a in degrees if named(a, LATITUDE) and extents[a] <= 90]
    longitudes = [a for a in degrees if named(a, LONGITUDE) and a not in latitudes]
    places = list(zip(latitudes, longitudes, strict=False))
    if not places:
        unnamed = [a for a in degrees if _like_degrees(numbers(a))]
        places = [
            (one, other) if extents[one] <= 90 and not named(other, "y") else (other, one)
            for one, other in pairwise(attributes)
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
        )
        joined.remove(longitude)
    return joined


def _like_degrees(numbers: Floats) -> bool:
    """Finer than prices, and larger than scores."""
    thousandths = np.minimum(numbers, 360) * 1000
    precise = np.abs(thousandths - np.rint(thousandths)) > 1e-6
    return bool(precise.mean() > 0.7 and np.median(numbers) > 1)
