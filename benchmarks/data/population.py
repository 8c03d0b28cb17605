"""Synthetic people, who live in households and are entered with mistakes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from benchmarks.data.chance import FEMALE_NAMES, MALE_NAMES, NOUNS, SURNAMES, Chance, options
from benchmarks.data.dataset import Dataset, Record, from_frames

NICKNAMES = dict(
    pair.split()
    for pair in options(
        """Michael Mike, David Dave, James Jim, John Jack, Robert Bob, William Bill, Joseph Joe,
        Christopher Chris, Matthew Matt, Daniel Dan, Richard Dick, Thomas Tom, Anthony Tony,
        Andrew Andy, Joshua Josh, Steven Steve, Timothy Tim, Charles Chuck, Nicholas Nick,
        Jeffrey Jeff, Kenneth Ken, Benjamin Ben, Edward Ted, Gregory Greg, Jonathan Jon,
        Jennifer Jen, Elizabeth Liz, Jessica Jess, Kimberly Kim, Amanda Mandy, Susan Sue,
        Patricia Pat, Rebecca Becky, Katherine Kate, Margaret Peggy, Deborah Debbie,
        Stephanie Steph, Christina Tina, Cynthia Cindy, Samantha Sam, Victoria Vicky"""
    )
)
STREET_KINDS = {"Street": "St", "Road": "Rd", "Avenue": "Ave", "Drive": "Dr", "Lane": "Ln"}
MAIL_DOMAINS = {"example.com": 0.5, "mail.example": 0.25, "example.net": 0.15, "post.example": 0.1}
HOME = ("street", "city", "postcode")
MISSING = {"birth_date": 0.07, "street": 0.04, "city": 0.02, "postcode": 0.06, "email": 0.35}


def people(rows: int, duplicate_share: float = 0.25, link: bool = False, seed: int = 0) -> Dataset:
    """`rows` records in all.

    In one table, `duplicate_share` of the rows repeat a person, some of them several times. With
    `link` there are two tables of half the rows, and that share of the right one is in the left.
    """
    if not (0 <= duplicate_share < 1 or (link and duplicate_share == 1)):
        raise ValueError("duplicate_share must be at least 0 and, in one table, below 1")
    generator, chance = np.random.default_rng(seed), Chance(seed)
    repeats = round(duplicate_share * (rows // 2 if link else rows))
    count = rows - repeats
    columns = _population(count, generator, chance)
    if link:
        repeated = np.arange(repeats)
    else:
        propensity = generator.gamma(0.5, size=count)
        repeated = generator.choice(count, repeats, p=propensity / propensity.sum())

    def person(at: int) -> Record:
        return {name: values[at] for name, values in columns.items()}

    copies = {name: np.empty(repeats, object) for name in columns}
    for place, at in enumerate(repeated.tolist()):
        again = _entered_again(person(at), person(chance.randrange(count)), chance)
        for name, value in again.items():
            copies[name][place] = value
    for at in np.flatnonzero(generator.random(count) < 0.05).tolist():
        values = columns[chance.choice(("first_name", "surname", "street", "city"))]
        values[at] = chance.typo(values[at])
    frame = pd.DataFrame()
    for name in list(columns):  # each is freed as it goes, or thirty million would not fit 24 GB
        values = np.concatenate([columns.pop(name), copies.pop(name)])
        values[generator.random(rows) < MISSING.get(name, 0.01)] = None
        frame[name] = pd.Series(values, dtype=object)
    entities = np.concatenate([np.arange(count), repeated])
    parts = [slice(rows - rows // 2), slice(rows - rows // 2, rows)] if link else [slice(rows)]
    return from_frames("people", seed, [frame[p] for p in parts], [entities[p] for p in parts])


def _population(
    count: int, generator: np.random.Generator, chance: Chance
) -> dict[str, np.ndarray]:
    def ranks(among: int, size: int, flatness: int) -> np.ndarray:
        weights = 1 / (np.arange(among) + flatness)
        return generator.choice(among, size, p=weights / weights.sum())

    def weighted(weights: Mapping[str, float]) -> np.ndarray:
        shares = np.array(list(weights.values()))
        return generator.choice(_objects(list(weights)), count, p=shares / shares.sum())

    def names(common: Mapping[str, float], covered: float, rare: int) -> np.ndarray:
        """Faker lists the commonest names only; invented ones stand for the long tail."""
        tail = _objects([chance.word() for _ in range(min(rare, count))])
        drawn = tail[ranks(len(tail), count, flatness=len(common))]
        return np.where(generator.random(count) < covered, weighted(common), drawn)

    sizes = generator.choice([1, 2, 3, 4, 5], count, p=[0.55, 0.27, 0.1, 0.06, 0.02])
    household = generator.permutation(np.repeat(np.arange(count), sizes)[:count])
    female = generator.random(count) < 0.51
    first_name = np.where(female, names(FEMALE_NAMES, 0.75, 8000), names(MALE_NAMES, 0.85, 5000))
    surname = np.where(
        generator.random(count) < 0.8,
        names(SURNAMES, 0.45, 80_000)[household],
        names(SURNAMES, 0.45, 20_000),
    )

    endings = ("", "", "", "ton", "ville", "field", " City", " Springs", "burg", " Falls")
    cities = _objects([chance.word() + chance.choice(endings) for _ in range(3000)])
    city = ranks(len(cities), count, flatness=3)
    districts = 1 + 120 // (np.arange(len(cities)) + 2)
    first_postcode = 1000 + 29 * generator.permutation(len(cities))
    postcodes = _objects([f"{number:05}" for number in range(100_000)])
    postcode = postcodes[first_postcode[city] + generator.integers(districts[city])]
    stems = [*(noun.title() for noun in NOUNS), *SURNAMES, *(chance.word() for _ in range(3000))]
    streets = _objects([f" {stem} {kind}" for stem in stems for kind in STREET_KINDS])
    generator.shuffle(streets)
    numbers = _objects([str(number) for number in range(1, 5000)])
    street = numbers[ranks(len(numbers), count, 20)] + streets[ranks(len(streets), count, 30)]

    # Members of a household are of one generation, or one apart.
    age = generator.triangular(18, 30, 90, count)[household] + generator.normal(0, 3, count)
    age = np.where((age > 46) & (generator.random(count) < 0.2), age - 28, age)
    calendar = _objects((np.datetime64("2024-01-01") - np.arange(40_000)).astype(str).tolist())
    mailbox = [
        f"{first[0] if style < 0.4 else first + '.'}{last}{number if number < 100 else ''}@".lower()
        for first, last, style, number in zip(
            first_name,
            surname,
            generator.random(count).tolist(),
            generator.integers(1, 160, count).tolist(),
            strict=True,
        )
    ]
    return {
        "first_name": first_name,
        "surname": surname,
        "gender": _objects(["M", "F"])[female.astype(int)],
        "birth_date": calendar[(np.clip(age, 1, 105) * 365.25).astype(int)],
        "street": street[household],
        "city": cities[city][household],
        "postcode": postcode[household],
        "email": _objects(mailbox) + weighted(MAIL_DOMAINS),
    }


def _entered_again(person: Record, stranger: Record, chance: Chance) -> Record:
    """The person's record on another day. A new home or surname is taken from the stranger."""
    first, surname = person["first_name"], person["surname"]
    if first in NICKNAMES and chance.happens(0.25):
        first = NICKNAMES[first]
    elif chance.happens(0.05):
        first = first[0]
    if person["gender"] == "F" and chance.happens(0.05):
        surname = chance.choice((stranger["surname"], f"{surname}-{stranger['surname']}"))
    first, surname = chance.typo(first, 0.12), chance.typo(surname, 0.12)
    if chance.happens(0.03):
        first, surname = surname, first

    year, month, day = person["birth_date"].split("-")
    if int(day) <= 12 and chance.happens(0.1):
        month, day = day, month
    elif chance.happens(0.03):
        year = str(int(year) + chance.choice((-10, -1, 1)))
    elif chance.happens(0.03):
        day = f"{chance.randint(1, 28):02}"
    elif chance.happens(0.02):
        month = day = "01"

    home = stranger if chance.happens(0.12) else person
    street, city, postcode = (home[name] for name in HOME)
    mailbox, domain = person["email"].split("@")
    if chance.happens(0.15):
        mailbox, domain = f"{first}{chance.digits(3)}".lower(), stranger["email"].split("@")[1]
    return {
        "first_name": first,
        "surname": surname,
        "gender": stranger["gender"] if chance.happens(0.02) else person["gender"],
        "birth_date": f"{year}-{month}-{day}",
        "street": chance.typo(chance.abbreviate(street, STREET_KINDS, 0.35), 0.12),
        "city": chance.typo(city, 0.06),
        "postcode": chance.typo(postcode, 0.05),
        "email": f"{chance.typo(mailbox, 0.05)}@{domain}",
    }


def _objects(values: list) -> np.ndarray:
    return np.array(values, dtype=object)
