"""What the everyday tables are made of: people of several countries, and ways to lay them out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from importlib import import_module

from anyascii import anyascii

from benchmarks.data.chance import Chance, options
from benchmarks.data.dataset import Dataset, Record, from_records

Facts = dict[str, str]


@dataclass(frozen=True)
class Country:
    locale: str  # Faker's
    street: str  # of {number}, {name} and {kind}
    street_kinds: Mapping[str, str]  # and their abbreviations
    postcode: str  # 9 stands for a digit, A for a letter
    phone: str
    calling_code: str
    day: str  # for strftime

    def names(self, kind: str) -> list[str]:
        """The commonest first, where Faker knows which they are."""
        names = getattr(import_module(f"faker.providers.person.{self.locale}").Provider, kind)
        if isinstance(names, Mapping):
            return sorted(names, key=lambda name: -names[name])
        return Chance(0).sample(sorted(set(names)), len(set(names)))


ENGLISH_STREETS = {"Street": "St", "Road": "Rd", "Avenue": "Ave", "Lane": "Ln", "Court": "Ct"}
IN_ENGLISH = "{number} {name} {kind}"
COUNTRIES = {
    "us": Country("en_US", IN_ENGLISH, ENGLISH_STREETS, "99999", "(299) 999-9999", "1", "%m/%d/%Y"),
    "gb": Country("en_GB", IN_ENGLISH, ENGLISH_STREETS, "AA9 9AA", "07999999999", "44", "%d/%m/%Y"),
    "de": Country(
        "de_DE", "{name}{kind} {number}", {"straße": "str.", "weg": "weg"}, "99999",
        "0399 9999999", "49", "%d.%m.%Y",
    ),
    "fr": Country(
        "fr_FR", "{number} {kind} {name}", {"rue": "r.", "avenue": "av.", "boulevard": "bd"},
        "99999", "06 99 99 99 99", "33", "%Y-%m-%d",
    ),
    "es": Country(
        "es_ES", "{kind} {name}, {number}", {"Calle": "C/", "Avenida": "Avda."}, "99999",
        "699 999 999", "34", "%d-%m-%Y",
    ),
    "ru": Country(
        "ru_RU", "{kind} {name} {number}", {"ulitsa": "ul."}, "999999", "8 399 999-99-99", "7",
        "%d.%m.%Y",
    ),
}  # fmt: skip
DOMAINS = options("example.com, mail.example, example.org, post.example, example.net")
TRADES = options(
    """Logistics, Foods, Engineering, Consulting, Textiles, Media, Dental, Motors, Energy, Software,
    Construction, Partners, Trading, Analytics, Printing"""
)
LEGAL_FORMS = {"Incorporated": "Inc.", "Limited": "Ltd", "Corporation": "Corp.", "L.L.C.": "LLC"}


class World:
    """Draws homes, people and firms of one country."""

    def __init__(self, country: str, seed: int) -> None:
        self.chance = chance = Chance(seed)
        self.country = COUNTRIES[country]
        self._given = {
            "F": self.country.names("first_names_female"),
            "M": self.country.names("first_names_male"),
        }
        self._surnames = self.country.names("last_names")
        self._streets = [chance.word() for _ in range(400)]
        self._towns = [
            (chance.word(), [self.code(self.country.postcode) for _ in range(1 + 30 // (rank + 2))])
            for rank in range(60)
        ]

    def code(self, layout: str) -> str:
        draw = {"9": lambda: str(self.chance.randrange(10)), "A": lambda: self.chance.letters(1)}
        return "".join(draw[sign]() if sign in draw else sign for sign in layout)

    def given_name(self, sex: str, taken: Sequence[str] = ()) -> str:
        while (name := self.chance.popular(self._given[sex])) in taken:
            pass
        return name

    def surname(self) -> str:
        common = self.chance.happens(0.5)
        return (self.chance.popular if common else self.chance.choice)(self._surnames)

    def birth(self, first_year: int, last_year: int) -> str:
        days = self.chance.randrange(365 * (last_year - first_year + 1))
        return (date(first_year, 1, 1) + timedelta(days)).isoformat()

    def home(self) -> Facts:
        chance = self.chance
        city, postcodes = chance.popular(self._towns)
        street = self.country.street.format(
            number=chance.randint(1, 180),
            name=chance.popular(self._streets),
            kind=chance.choice(list(self.country.street_kinds)),
        )
        return {"street": street, "city": city, "postcode": chance.choice(postcodes)}

    def person(self, **known: str) -> Facts:
        sex = known.get("sex") or self.chance.choice("FM")
        facts = {"sex": sex, "given": self.given_name(sex), "surname": self.surname()}
        facts |= {"born": self.birth(1940, 2004), "phone": self.phone(), **self.home(), **known}
        return {"email": self.email(facts["given"], facts["surname"])} | facts

    def phone(self) -> str:
        return self.code(self.country.phone)

    def email(self, given: str, surname: str) -> str:
        chance = self.chance
        mailbox = chance.choice((f"{given}.{surname}", given[0] + surname, f"{surname}_{given}"))
        mailbox = anyascii(mailbox).lower().replace(" ", "").replace("'", "")
        return f"{mailbox}{chance.randint(1, 999)}@{chance.choice(DOMAINS)}"

    def firm(self) -> str:
        chance = self.chance
        return f"{chance.word()} {chance.choice(TRADES)} {chance.choice(list(LEGAL_FORMS))}"

    def retyped(self, facts: Facts, typos: float = 0.08, gaps: float = 0.05) -> Facts:
        """The same facts from another clerk: other spellings, some slips and some blanks."""
        chance, again = self.chance, dict(facts)
        if "street" in again and chance.happens(0.5):
            for kind, short in self.country.street_kinds.items():
                again["street"] = again["street"].replace(kind, short)
        if "firm" in again:
            again["firm"] = chance.abbreviate(again["firm"], LEGAL_FORMS, 0.5)
        if again.get("phone") and chance.happens(0.4):
            digits = "".join(filter(str.isdigit, again["phone"].removeprefix("8 "))).lstrip("0")
            again["phone"] = f"+{self.country.calling_code}{digits}"
        if "email" in again and chance.happens(0.2):
            again["email"] = again["email"].title()
        for fact in ("given", "surname", "city"):
            if fact in again:
                again[fact] = chance.typo(again[fact], typos)
        if "street" in again:
            again["street"] = misspelt(again["street"], chance, typos)
        for fact in ("born", "email", "phone", "postcode", "city", "firm"):
            if fact in again and chance.happens(gaps):
                again[fact] = ""
        return again

    def day(self, born: str) -> str:
        return date.fromisoformat(born).strftime(self.country.day) if born else ""


def misspelt(text: str, chance: Chance, probability: float) -> str:
    """With a slip in one long word. A slip in a number would make it another flat or model."""
    words = text.split()
    long = [at for at, word in enumerate(words) if len(word) > 4 and word.isalpha()]
    if long and chance.happens(probability):
        at = chance.choice(long)
        words[at] = chance.typo(words[at])
    return " ".join(words)


def columns(**facts_by_column: str) -> Callable[[Facts], Record]:
    """A layout. Each column is a format string of facts, or the name of one."""
    formats = {c: f if "{" in f else f"{{{f}}}" for c, f in facts_by_column.items()}
    return lambda facts: {
        column: " ".join(text.format_map(facts).split()).strip(", ")
        for column, text in formats.items()
    }


def laid_out(
    name: str,
    seed: int,
    link: bool,
    entities: Sequence[Facts],
    again: Callable[[Facts], Facts],
    layout: Callable[[Facts], Record],
    right_layout: Callable[[Facts], Record] | None = None,
    repeated: float = 0.3,
) -> Dataset:
    """That share of the entities is entered again.

    In one table some are entered a third time. In a link the others are in either table.
    """
    chance = Chance(seed + 1)
    left, right = [], []
    for number, facts in enumerate(entities):
        twice = chance.happens(repeated)
        on_the_left = twice or not link or chance.happens(0.5)
        if on_the_left:
            left.append((number, layout(facts)))
        if link and (twice or not on_the_left):
            right.append((number, (right_layout or layout)(again(facts))))
        elif twice:
            left += [(number, layout(again(facts))) for _ in range(chance.choice((1, 1, 1, 2)))]
    return from_records(name, seed, left, right if link else None)
