"""What the words of two texts share, and what is left over."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zeroer_pg.engine.arrays.alignment import align, synonym_keys
from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.arrays.tokenising import WORDS
from zeroer_pg.engine.arrays.tokens import learn_tokens

OTHERS = ["north quay", "old mill yard", "seven dials", "kings walk"]


def aligned(one, other, synonyms=()):
    strings = Strings.of([one, other, *OTHERS])
    learnt = [learn_tokens(strings, size, np.ones(len(strings), int)) for size in (3, WORDS)]
    sets, vocabularies = zip(*learnt, strict=True)
    found = align(strings, sets, vocabularies, np.array([0]), np.array([1]), synonym_keys(synonyms))
    return {name: float(values[0]) for name, values in vars(found).items()}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("alson income trust 218", "alson icome trust 218"),
        ("guenther", "geunther"),
        ("kfc 1652 speaker", "kfc1652 speaker"),
        ("jfk medical centre", "john f kennedy medical centre"),
        ("ben taub hospital", "ben taub general hospital"),
        ("国开行", "国家开发银行"),
    ],
)
def test_slips_abbreviations_and_omissions_leave_little_conflict(one, other):
    found = aligned(one, other)
    assert found["fewer_left_over"] < 0.2 * found["shared"]
    assert found["swapped_numbers"] == 0


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("apt a 438 fir ln", "apt c 438 fir ln"),
        ("income trust 201", "income trust 202"),
        ("income trust 20", "income trust 201"),
        ("capital partners ii", "capital partners iii"),
        ("tom reed jr", "tom reed sr"),
        ("nikon d700 body", "nikon d800 body"),
    ],
)
def test_another_number_is_no_slip(one, other):
    found = aligned(one, other)
    assert found["swapped_numbers"] == pytest.approx(found["fewer_left_over"])
    assert found["swapped_numbers"] > 0


def test_synonyms_stand_for_each_other():
    assert aligned("bill", "william")["shared"] == 0
    assert aligned("bill", "william", [("william", "bill")])["first_words"] > 0.8


def test_every_word_of_a_long_text_is_weighed_and_found():
    words = [first + second * 2 + "x" for first in "bcdfghkl" for second in "aeioumnp"]
    found, alone = (
        aligned(" ".join(words), " ".join(words[::-1])),
        aligned(words[0], words[0] + " "),
    )
    assert found["shared"] == pytest.approx(64 * alone["shared"])
    assert found["more_left_over"] == 0


texts = st.lists(st.text("abi12 国", min_size=1, max_size=14), min_size=1, max_size=70).map(
    lambda words: " ".join(" ".join(words).split()) or "a"
)


@settings(max_examples=100, derandomize=True, database=None, deadline=None)
@given(texts, texts)
def test_any_texts_give_sound_sums(one, other):
    found = aligned(one, other)
    assert all(np.isfinite(value) and value >= 0 for value in found.values())
    assert found["swapped_numbers"] <= found["fewer_left_over"] + 1e-4
    assert aligned(one, one)["more_left_over"] == 0
