"""A name or an address that one table has in one column, and the other in several."""

import numpy as np

from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.reading.language.lexicon import ADDRESS_WORDS, given_names
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.roles.catalogue import PARTS
from zeroer_pg.engine.reading.values.normalise import normalise
from zeroer_pg.engine.reading.values.row_sample import RowSample

SEARCHED_VALUES = 100_000


def is_inside(
    split: ParsedTable, part: str, joined: ParsedTable, whole: str, whole_role: str
) -> bool:
    """Whether the one table's column `whole` holds what the other has in `part`."""
    role, sample = split.roles[part], joined.samples[whole]
    if any(other == role != "address" for other in joined.roles.values()):
        return False
    if whole_role == "full_name":
        if role == "middle_name":
            return sample.share(lambda words: len(words) > 2) > 0.1
        return sample.typical_words >= 2
    # As the values were written, since a postcode is read without its space.
    ones = split.raw[part].spellings
    others = joined.raw[whole].spellings
    inside = Strings.of(" ".join(words) for words in sample.words)
    around = Strings.of(" ".join(words) for words in split.samples[part].words)
    return max(_share_with_a_word(inside, ones), _share_with_a_word(around, others)) > 0.5


def order_in(whole: RowSample, role: str) -> list[str]:
    """The roles of the parts, in the order in which this column writes them."""
    order = list(PARTS[role])

    def move(part: str, before: str) -> None:
        order.remove(part)
        order.insert(order.index(before), part)

    def share_given(place: int) -> float:
        return whole.in_latin.share(lambda words: words[place] in given_names())

    if role == "full_name":
        # With a comma, it is read with the given name first anyway.
        commas = sum("," in text for text in whole.texts) > len(whole.texts) / 4
        if not commas and share_given(-1) > max(2 * share_given(0), 0.25):
            move("surname", before="given_name")
        return order
    if (
        whole.share(lambda words: words[0][0].isdigit() or ADDRESS_WORDS.get(words[0]) == "apt")
        < 0.5
    ):
        move("house_number", before="city")
    if not whole.share(lambda words: ADDRESS_WORDS.get(words[0]) == "apt"):
        move("unit", before="city")
    return order


def _share_with_a_word(values: Strings, spellings: Strings) -> float:
    """Of the values, those with a word that one of the spellings has."""
    searched = spellings.take(np.arange(min(len(spellings), SEARCHED_VALUES)))
    words, owners = values.words()
    found = np.isin(words.hashes(), normalise(searched.decoded()).words()[0].hashes())
    return len(np.unique(owners[found])) / max(len(values), 1)
