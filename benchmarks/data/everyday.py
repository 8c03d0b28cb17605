"""Small synthetic tables of the kinds that users bring every day, each with one difficulty."""

from collections.abc import Callable
from functools import partial

from benchmarks.data import everyday_people as people
from benchmarks.data import everyday_things as things
from benchmarks.data.dataset import Dataset

_IN_BOTH_SHAPES: list[Callable[..., Dataset]] = [
    *(people.households, people.twins, people.generations, people.movers, people.namesakes),
    *(people.nicknames, people.other_scripts, people.customers),
    *(things.flats, things.numbered_series, things.model_numbers, things.chain_branches),
    things.short_codes,
]

# Each takes an optional `seed` and `size`.
EVERYDAY: dict[str, Callable[..., Dataset]] = {
    **{
        f"{generate.__name__}_{shape}": partial(generate, link=shape == "link")
        for generate in _IN_BOTH_SHAPES
        for shape in ("dedupe", "link")
    },
    "dirty_names_dedupe": partial(things.dirty_names, link=False, size=1000),
    "dirty_names_link": partial(things.dirty_names, link=True),
    "tiny_list_link": people.tiny_list,
}
