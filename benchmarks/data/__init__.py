"""Tables with known answers: the public sets, and synthetic ones of other shapes."""

from collections.abc import Callable
from functools import partial

from benchmarks.data.dataset import CASES, FURTHER, LATER, PUBLIC, SEALED, Dataset, public
from benchmarks.data.free_text import affiliations
from benchmarks.data.media import movies, songs
from benchmarks.data.population import people
from benchmarks.data.products import cameras, offers, popular_products
from benchmarks.data.venues import places

__all__ = ["CASES", "FURTHER", "LATER", "PUBLIC", "SEALED", "SHAPES", "Dataset", "people", "public"]

# Each takes an optional `seed`.
SHAPES: dict[str, Callable[..., Dataset]] = {
    "places_link": partial(places, link=True),
    "places_dedupe": partial(places, link=False),
    "text_dedupe": affiliations,
    "text_link": offers,
    "sparse_columns": cameras,
    "large_entities": popular_products,
    "partial_schemas": movies,
    "slipped_values": songs,
}
