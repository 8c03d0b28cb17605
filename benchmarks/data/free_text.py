"""Synthetic affiliation strings: one column, and a few institutions that fill much of it."""

from dataclasses import dataclass

from benchmarks.data.chance import Chance, joined, options
from benchmarks.data.dataset import Dataset, from_records

ACADEMIC = options(
    """University of {}, {} University, {} State University, {} Institute of Technology,
    Technical University of {}, {} College"""
)
CORPORATE = options("{} Research, {} Laboratories, {} Corporation, {} Research Center, {} Systems")
UNITS = options(
    """Department of Computer Science, Computer Science Department, School of Computing,
    Department of Electrical Engineering, Database Group, Institute for Information Systems,
    Department of Mathematics, Faculty of Engineering, School of Information Science"""
)
COUNTRIES = options("USA, Germany, China, Canada, UK, France, Italy, Japan, India, Australia")
SHORT = {
    "University": "Univ.",
    "Department": "Dept.",
    "Institute": "Inst.",
    "Technology": "Tech.",
    "Laboratories": "Labs",
    "Corporation": "Corp.",
    "Computer": "Comp.",
    "Science": "Sci.",
}


@dataclass(frozen=True)
class Institution:
    name: str
    units: list[str]
    street: str
    city: str
    postcode: str
    country: str


def affiliations(seed: int = 0) -> Dataset:
    chance = Chance(seed)
    cities = [(chance.word(), chance.popular(COUNTRIES)) for _ in range(220)]
    institutions: dict[str, Institution] = {}
    while len(institutions) < 450:
        city, country = chance.choice(cities) if chance.happens(0.7) else chance.popular(cities)
        academic = chance.happens(0.7)
        stem = city if academic and chance.happens(0.55) else chance.word()
        name = chance.popular(ACADEMIC if academic else CORPORATE).format(stem)
        units = [chance.popular(UNITS) for _ in range(3)] if academic else [""]
        street = f"{chance.digits(3)} {chance.word()} {chance.choice(('Road', 'Avenue'))}"
        institutions[name] = Institution(name, units, street, city, chance.digits(5), country)
    records = [
        (rank, {"affiliation": _written(institution, chance)})
        for rank, institution in enumerate(institutions.values())
        for _ in range(max(1, round(chance.uniform(0.5, 1.5) * 750 / (rank + 12))))
    ]
    return from_records("text_dedupe", seed, records)


def _written(institution: Institution, chance: Chance) -> str:
    name = institution.name
    initials = "".join(word[0] for word in name.split() if word != "of")
    if len(initials) > 2 and chance.happens(0.15):
        name = chance.choice((initials, f"{name} ({initials})"))
    head = [chance.maybe(0.45, chance.choice(institution.units)), name]
    if chance.happens(0.15):
        head.reverse()
    town = joined(institution.city, chance.maybe(0.25, institution.postcode))
    text = joined(
        *head,
        chance.maybe(0.12, institution.street),
        chance.maybe(0.6, town),
        chance.maybe(0.5, institution.country),
        separator=chance.choice((", ", ", ", ", ", " ")),
    )
    return chance.typo(chance.abbreviate(text, SHORT, 0.25), 0.08)
