"""Synthetic points of interest: a name and a position, as several maps would list them."""

import math
from dataclasses import dataclass

from benchmarks.data.chance import ADJECTIVES, NOUNS, SURNAMES, Chance, joined, options
from benchmarks.data.dataset import Dataset, Record, from_records

KINDS = options(
    """Restaurant, Cafe, Hotel, Park, Church, School, Pharmacy, Bar, Station, Market, Bakery,
    Museum, Library, Medical Center, Garage, Theatre, Elementary School, Shopping Center"""
)
SHORT = {"Saint": "St.", "Center": "Ctr", "Station": "Stn", "Elementary": "Elem.", "and": "&"}
METRES_A_DEGREE = 111_320

Position = tuple[float, float]


@dataclass(frozen=True)
class Place:
    name: str
    kind: str
    town: str
    position: Position


def places(link: bool, seed: int = 0) -> Dataset:
    """Chains repeat a name far apart, and different places share a street and part of a name."""
    chance = Chance(seed)
    world = _world(chance, 3000 if link else 2000)
    if not link:
        listed = [
            (entity, _listing(place, chance))
            for entity, place in enumerate(world)
            for _ in range(chance.choice((1, 1, 1, 1, 2, 2, 3, 4)))
        ]
        return from_records("places_dedupe", seed, listed)
    left, right = (
        [(at, _listing(place, chance)) for at, place in enumerate(world) if chance.happens(share)]
        for share in (0.7, 0.55)
    )
    return from_records("places_link", seed, left, right)


def _world(chance: Chance, count: int) -> list[Place]:
    towns = [(chance.word(), (chance.uniform(42, 54), chance.uniform(-4, 20))) for _ in range(40)]
    chains = [(chance.word(), chance.choice(KINDS)) for _ in range(25)]
    surnames = chance.weighted(SURNAMES, count)
    world: list[Place] = []
    while len(world) < count:
        town, centre = chance.popular(towns)
        district, corner = chance.word(), _moved(centre, chance.expovariate(1 / 3000), chance)
        for _ in range(chance.choice((1, 1, 2, 3, 5, 8))):
            name, kind = chance.weighted(
                {
                    chance.popular(chains): 0.15,
                    (district, chance.choice(KINDS)): 0.15,
                    (f"{chance.choice(surnames)}'s", chance.popular(KINDS)): 0.15,
                    (f"Saint {chance.choice(surnames[:20])}", chance.choice(KINDS[4:6])): 0.05,
                    (chance.word(), chance.popular(KINDS)): 0.25,
                    (_phrase(chance), chance.popular(KINDS)): 0.25,
                },
                1,
            )[0]
            if all((name, kind) != (near.name, near.kind) for near in world[-8:]):
                position = _moved(corner, chance.expovariate(1 / 90), chance)
                world.append(Place(name, kind, town, position))
    return world


def _phrase(chance: Chance) -> str:
    noun = chance.choice(NOUNS).title()
    if chance.happens(0.2):
        return f"{noun} and {chance.choice(NOUNS).title()}"
    return f"{chance.choice(ADJECTIVES).title()} {noun}"


def _listing(place: Place, chance: Chance) -> Record:
    words = [place.name, chance.maybe(0.8, place.kind)]
    if chance.happens(0.1):
        words.reverse()
    name = joined(chance.maybe(0.06, "The"), *words, chance.maybe(0.1, f"({place.town})"))
    name = chance.typo(chance.abbreviate(name, SHORT, 0.3), 0.08)
    # Most positions are surveyed; a few were geocoded to the district.
    error = chance.expovariate(1 / (1200 if chance.happens(0.05) else 35))
    latitude, longitude = _moved(place.position, error, chance)
    decimals = chance.choice((3, 4, 5, 6, 6, 6))
    located = chance.happens(0.98)
    return {
        "name": name.upper() if chance.happens(0.05) else name,
        "latitude": f"{latitude:.{decimals}f}" if located else None,
        "longitude": f"{longitude:.{decimals}f}" if located else None,
    }


def _moved(position: Position, metres: float, chance: Chance) -> Position:
    bearing, degrees = chance.uniform(0, math.tau), metres / METRES_A_DEGREE
    return (
        position[0] + degrees * math.cos(bearing),
        position[1] + degrees * math.sin(bearing) / math.cos(math.radians(position[0])),
    )
