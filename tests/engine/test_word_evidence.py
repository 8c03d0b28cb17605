"""Which words part two entities, and which are noise."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.data.products import offers
from zeroer_pg.engine.comparing.words import Words
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.model.rare_words import rare_word_log_odds
from zeroer_pg.engine.model.word_evidence import WeighedWords, WordEvidence
from zeroer_pg.engine.preparing import prepared
from zeroer_pg.engine.problem import Pairs, Problem, Settings, Table
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

ENDINGS = ["", " boxed", " mini"]


@pytest.fixture(scope="module")
def lamps():
    """Each lamp with each ending, and the pairs of the plain one with the other two."""
    names = [f"lamp {a}{b}or" for a in "bcdfghklmn" for b in "aeiou"]
    table = Table.of({"title": [name + ending for name in names for ending in ENDINGS]})
    records = prepared(Problem(table), Pairs.none(), Settings(), Runtime()).records
    plain, boxed, mini = records.of_rows[0].reshape(-1, 3).T
    return Words.of(records.fields[0]), Pairs.unordered(plain, boxed), Pairs.unordered(plain, mini)


@pytest.mark.parametrize("way", [WordEvidence.learnt, WordEvidence.taught])
def test_overruled_pairs_show_which_word_matters_in_other_pairs_too(lamps, way):
    words, boxed, mini = lamps
    shown, labels = boxed[:20] + mini[:20], np.repeat([1.0, 0.0], 20)
    weighed = WeighedWords.of(way(WordEvidence.none(0), words, shown, np.zeros(40), labels), words)
    assert weighed.log_odds(boxed[20:], np.zeros(30)).min() > 0.5
    assert weighed.log_odds(mini[20:], np.zeros(30)).max() < -0.5


def test_a_pair_that_was_decided_as_it_stood_teaches_nothing(lamps):
    words, boxed, mini = lamps
    own, labels = np.repeat([9.0, -9.0], 50), np.repeat([1.0, 0.0], 50)
    evidence = WordEvidence.none(0).learnt(words, boxed + mini, own, labels)
    assert np.abs(evidence.weights(words)).max() < 0.2


def test_a_shared_code_outweighs_a_shared_template():
    family = "acme hot plug drive 300 gb"
    titles = [f"{family} ax{n}000 {shop}" for n in range(200) for shop in ("new", "boxed")]
    records = prepared(Problem(Table.of({"title": titles})), Pairs.none(), Settings(), Runtime())
    words = Words.of(records.records.fields[0])
    new, boxed = records.records.of_rows[0].reshape(-1, 2).T
    assert rare_word_log_odds(words, Pairs.unordered(new, boxed)).min() > 2
    assert rare_word_log_odds(words, Pairs.unordered(new[1:], new[:-1])).max() < -2


def test_a_run_names_its_words_and_answers_move_them():
    data = offers(seed=3).sampled(1500)
    first = resolve(data.problem(), Settings(), Runtime())
    titles = " ".join([*data.left["title"], *data.right["title"]]).lower()
    assert first.words.attribute == "title"
    assert np.mean([word in titles for word in first.words.weights]) > 0.9

    refused = replace(data.problem(), known_non_matches=first.matches[:10])
    taught = resolve(refused, Settings(), Runtime())
    before, after = (StoredModel.from_bytes(r.model).model.words.evidence for r in (first, taught))
    assert after.of_words.sum() < before.of_words.sum() - 1
