"""Seeded draws of words, names and the mistakes that people make in them."""

import random
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import TypeVar

from faker.providers.lorem.en_US import Provider as English
from faker.providers.person.en_US import Provider as Names

Item = TypeVar("Item")


def options(text: str) -> list[str]:
    return [option.strip() for option in text.split(",")]


NOUNS = list(English.parts_of_speech["noun"])
ADJECTIVES = list(English.parts_of_speech["adjective"])
VERBS = list(English.parts_of_speech["verb"])
FEMALE_NAMES: Mapping[str, float] = Names.first_names_female
MALE_NAMES: Mapping[str, float] = Names.first_names_male
SURNAMES: Mapping[str, float] = Names.last_names

ONSETS = options("b,br,c,ch,cl,d,dr,f,g,gr,h,j,k,l,m,n,p,pr,r,s,sh,st,t,tr,v,w,z")
VOWELS = options("a,a,a,e,e,e,i,i,o,o,u,ai,ea,ou")
CODAS = options(",,,,,l,n,n,r,r,s,m,ck,nd,rt,ll,tt")
KEYBOARD = ("qwertyuiop", "asdfghjkl", "zxcvbnm", "1234567890")
NEIGHBOURS = {
    key: row[max(at - 1, 0) : at] + row[at + 1 : at + 2]
    for row in KEYBOARD
    for at, key in enumerate(row)
}


class Chance(random.Random):
    def happens(self, probability: float) -> bool:
        return self.random() < probability

    def maybe(self, probability: float, value: str | None) -> str:
        return (value or "") if self.happens(probability) else ""

    def popular(self, items: Sequence[Item]) -> Item:
        """Earlier items are likelier, roughly by Zipf's law."""
        return items[int(3 * (len(items) / 3 + 1) ** self.random()) - 3]

    def weighted(self, weights: Mapping[Item, float], count: int) -> list[Item]:
        return self.choices(list(weights), cum_weights=list(accumulate(weights.values())), k=count)

    def word(self) -> str:
        """An invented, pronounceable proper name."""
        count = self.choice((2, 2, 2, 3))
        syllables = (self.choice(ONSETS) + self.choice(VOWELS) for _ in range(count))
        return ("".join(syllables) + self.choice(CODAS)).title()

    def digits(self, count: int) -> str:
        return str(self.randrange(10 ** (count - 1), 10**count))

    def letters(self, count: int) -> str:
        return "".join(self.choices("ABCDEFGHKLMNPRSTVWXZ", k=count))

    def full_names(self, count: int) -> list[str]:
        given = self.weighted({**FEMALE_NAMES, **MALE_NAMES}, count)
        return [
            f"{first} {last if self.happens(0.5) else self.word()}"
            for first, last in zip(given, self.weighted(SURNAMES, count), strict=True)
        ]

    def typo(self, text: str, probability: float = 1.0) -> str:
        """One key missed, doubled, swapped with the next or mistaken for its neighbour."""
        if len(text) < 3 or not self.happens(probability):
            return text
        at, kind = self.randrange(1, len(text)), self.random()
        if kind < 0.25:
            return text[:at] + text[at + 1 :]
        if kind < 0.4:
            return text[: at + 1] + text[at:]
        if kind < 0.6 and at < len(text) - 1:
            return text[:at] + text[at + 1] + text[at] + text[at + 2 :]
        return text[:at] + self.choice(NEIGHBOURS.get(text[at].lower(), " ")) + text[at + 1 :]

    def abbreviate(self, text: str, short: Mapping[str, str], probability: float) -> str:
        if not self.happens(probability):
            return text
        return " ".join(short.get(word, word) for word in text.split())


def joined(*parts: str, separator: str = " ") -> str:
    return separator.join(part for part in parts if part)
