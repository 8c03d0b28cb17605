"""Two synthetic restaurant directories that overlap in part, and the true pairs between them.

The directories spell things differently and both make mistakes. Some different restaurants look
alike: branches of a chain, restaurants inside one hotel, and a sister bar next door.
"""

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

# id, name, address, city, phone, cuisine
Row = tuple[int, str, str | None, str, str | None, str | None]

# Each city's area code and districts.
CITIES = {
    "New York": ("212", ["New York City", "Manhattan", "NYC"]),
    "Los Angeles": ("213", ["LA", "Hollywood", "West LA"]),
    "San Francisco": ("415", ["SF", "San Fran"]),
    "Chicago": ("312", ["Chicago Loop"]),
    "Atlanta": ("404", ["Buckhead", "Midtown Atlanta"]),
    "Seattle": ("206", ["Ballard"]),
}
# Each cuisine's other labels, and the words that its restaurants put after their names.
CUISINES = {
    "Italian": (["Tuscan", "Pizza"], ["Trattoria", "Osteria", "Ristorante", "Pizzeria"]),
    "French": (["French Bistro", "Continental"], ["Bistro", "Brasserie", "Café"]),
    "American": (["American (New)", "Diners"], ["Grill", "Diner", "Tavern", "Bar and Grill"]),
    "Japanese": (["Sushi", "Asian"], ["Sushi", "Ramen", "Izakaya"]),
    "Chinese": (["Dim Sum", "Asian"], ["Garden", "Palace", "Noodle House"]),
    "Mexican": (["Tex-Mex", "Latin"], ["Cantina", "Taqueria", "Cocina"]),
    "Seafood": (["Fish", "Oysters"], ["Oyster Bar", "Fish House", "Crab Shack"]),
    "Steakhouse": (["Steak", "American"], ["Chophouse", "Steak House", "Grill"]),
}
FAMILIES = """Abruzzi Alvarez Baptiste Bellamy Brennan Calloway Castellano Chen Delgado Donovan
    Dubois Esposito Farrow Fontaine Fujita Gallagher Giordano Hadley Hoshino Ibarra Jansen Kessler
    Kobayashi Lacroix Lombardi Maguire Marchetti Mendoza Moreau Nakamura Navarro Okafor Ortega
    Pellegrino Quinlan Renaud Rosetti Salazar Sullivan Tanaka Thibault Valenti Whitaker Wong
    Yamada Zhang"""
ADJECTIVES = """Amber Black Blue Brass Copper Crooked Emerald Golden Green Hidden Hungry Iron Ivory
    Jade Lazy Little Lucky Midnight Old Painted Red Royal Rusty Salty Silver Velvet White Wild"""
NOUNS = """Anchor Barrel Basil Bell Crane Door Dragon Fig Fox Harbor Heron Kettle Lantern Lemon
    Lotus Magnolia Moon Oak Olive Orchid Pearl Pepper Pheasant Rooster Saffron Spoon Thistle
    Willow"""
STREETS = """Adams Alder Bay Bleecker Broad Canal Cedar Chestnut Church Clark Columbus Commerce
    Division Elm Franklin Fulton Geary Grand Highland Hudson Jackson Jefferson Lake Lexington
    Lincoln Madison Main Maple Market Melrose Mission Monroe Ocean Park Peachtree Pine River Spring
    State Sunset Union Valencia Vine Walnut Washington Wilshire 2nd 3rd 5th 8th 14th 23rd 42nd"""
HOTELS = ["Grand Meridian", "Ashcroft Hotel", "Parkview Plaza", "Hotel Belmonde", "Windermere Inn"]
STREET_TYPES = {"Street": "St.", "Avenue": "Ave.", "Boulevard": "Blvd.", "Road": "Rd."}
DIRECTIONS = {"North": "N.", "South": "S.", "East": "E.", "West": "W."}


@dataclass(frozen=True)
class Directories:
    left: list[Row]
    right: list[Row]
    truth: list[tuple[int, int]]


@dataclass(frozen=True)
class Restaurant:
    name: str
    kind: str
    number: int
    street: str
    city: str
    line: int
    cuisine: str


def generate(count: int = 900, seed: int = 0) -> Directories:
    """`count` restaurants, of which about a quarter are listed in both directories."""
    rng = random.Random(seed)
    restaurants = list(islice(_town(rng), count))
    listings = rng.choices(["both", "left", "right"], [25, 45, 30], k=count)
    left_ids = _shuffled_ids(rng, listings, "left", first=1)
    right_ids = _shuffled_ids(rng, listings, "right", first=count + 1)
    return Directories(
        [_guide_row(rng, key, restaurants[index]) for index, key in left_ids.items()],
        [_review_row(rng, key, restaurants[index]) for index, key in right_ids.items()],
        [(key, right_ids[index]) for index, key in left_ids.items() if index in right_ids],
    )


def _shuffled_ids(rng: random.Random, listings: list[str], side: str, first: int) -> dict[int, int]:
    listed = [index for index, listing in enumerate(listings) if listing in (side, "both")]
    rng.shuffle(listed)
    return {index: key for key, index in enumerate(listed, first)}


def _town(rng: random.Random) -> Iterator[Restaurant]:
    """Restaurants without end, some followed by their look-alikes."""
    while True:
        first = _restaurant(rng)
        shape = rng.choices(["alone", "chain", "hotel", "sister"], [91, 4, 2, 3])[0]
        if shape == "hotel":
            hotel = rng.choice(HOTELS)
            for _ in range(rng.randint(2, 3)):
                other = _restaurant(rng)
                line = first.line if rng.random() < 0.3 else other.line  # the front desk's
                yield replace(
                    first, name=other.name, kind=f"at the {hotel}", cuisine=other.cuisine, line=line
                )
            continue
        yield first
        if shape == "chain":
            for _ in range(rng.randint(1, 4)):
                yield replace(
                    _restaurant(rng), name=first.name, kind=first.kind, cuisine=first.cuisine
                )
        elif shape == "sister":
            kind = rng.choice(["Wine Bar", "Bakery", "Next Door"])
            yield replace(first, kind=kind, number=first.number + 4, line=rng.randrange(10_000))


def _restaurant(rng: random.Random) -> Restaurant:
    cuisine = rng.choice(list(CUISINES))
    family, adjective, noun, other_noun, street = (
        rng.choice(words.split()) for words in (FAMILIES, ADJECTIVES, NOUNS, NOUNS, STREETS)
    )
    names = [
        f"{family}'s",
        f"{family}'s {noun}",
        f"{adjective} {noun}",
        f"The {adjective} {noun}",
        f"{noun} and {other_noun}",
    ]
    direction = rng.choice(list(DIRECTIONS)) if rng.random() < 0.3 else ""
    return Restaurant(
        name=rng.choice(names),
        kind=rng.choice(CUISINES[cuisine][1]),
        number=rng.randint(1, rng.choice([300, 2000, 9000])),
        street=f"{direction} {street} {rng.choice(list(STREET_TYPES))}".strip(),
        city=rng.choice(list(CITIES)),
        line=rng.randrange(10_000),
        cuisine=cuisine,
    )


def _guide_row(rng: random.Random, key: int, place: Restaurant) -> Row:
    """A printed guide: words in full, few mistakes."""
    address = f"{place.number} {place.street}"
    if rng.random() < 0.1:
        address += f", near {rng.choice(STREETS.split())}"
    return (
        key,
        _mistype(rng, f"{place.name} {place.kind}", 0.03),
        address,
        place.city,
        _lose(rng, f"({CITIES[place.city][0]}) 555-{place.line:04}", 0.03),
        place.cuisine,
    )


def _review_row(rng: random.Random, key: int, place: Restaurant) -> Row:
    """A review site: abbreviations, its own labels, gaps, typing errors and stale numbers."""
    area, districts = CITIES[place.city]
    name = place.name if rng.random() < 0.25 else f"{place.name} {place.kind}"
    if name.startswith("The "):
        name = rng.choice([name, name[4:], f"{name[4:]}, The"])
    if rng.random() < 0.5:
        name = name.replace(" and ", " & ").replace("'", "").replace("é", "e")
    short = STREET_TYPES | DIRECTIONS
    street = " ".join(short.get(word, word) for word in place.street.split())
    suite = f" #{rng.randint(1, 40)}" if rng.random() < 0.08 else ""
    line = rng.randrange(10_000) if rng.random() < 0.08 else place.line
    cuisine = rng.choice([place.cuisine, place.cuisine, *CUISINES[place.cuisine][0]])
    return (
        key,
        _mistype(rng, name.upper() if rng.random() < 0.08 else name, 0.15),
        _lose(rng, _mistype(rng, f"{place.number} {street}{suite}", 0.1), 0.03),
        rng.choice(districts) if rng.random() < 0.25 else place.city,
        _lose(rng, f"{area}-555-{line:04}", 0.08),
        _lose(rng, cuisine, 0.1),
    )


def _mistype(rng: random.Random, text: str, chance: float) -> str:
    if rng.random() >= chance:
        return text
    at = rng.randrange(1, len(text) - 1)
    first, second = text[at], text[at + 1]
    dropped, swapped, doubled = second, second + first, first + first + second
    return text[:at] + rng.choice([dropped, swapped, doubled]) + text[at + 2 :]


def _lose(rng: random.Random, value: str, chance: float) -> str | None:
    return None if rng.random() < chance else value
