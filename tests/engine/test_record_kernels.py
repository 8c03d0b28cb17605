"""The kernels that read, tokenise and index records, against plain references."""

import random
import re
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.data import people
from zeroer_pg.engine.arrays import strings, tokens
from zeroer_pg.engine.arrays.codes import factorise, occurrences, recoded, without_repeats
from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.arrays.tokenising import WORDS, tokenise
from zeroer_pg.engine.blocking import equal_values, selection
from zeroer_pg.engine.blocking.index import build_index
from zeroer_pg.engine.incremental import token_index
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.reading.records import prepare
from zeroer_pg.engine.runtime import Runtime


def random_texts(count, letters, longest):
    chance = random.Random(0)
    return ["".join(chance.choices(letters, k=chance.randint(0, longest))) for _ in range(count)]


@pytest.mark.parametrize("count", [0, 1, 64, 20_000])
def test_repeats_are_dropped_in_order_of_appearance(count):
    texts = random_texts(count, "a\x01é", 20)
    codes, kept = without_repeats("".join(text + "\0" for text in texts).encode())
    distinct = kept.tobytes().decode().split("\0")[:-1]
    assert distinct == list(dict.fromkeys(texts))
    assert [distinct[code] for code in codes] == texts


@pytest.mark.parametrize("shift", [0, 3, 55])
def test_hashes_are_numbered_in_order_whichever_bits_differ(shift):
    hashes = np.random.default_rng(0).integers(300, size=1000, dtype=np.uint64) << np.uint64(shift)
    codes, examples = factorise(np.append(hashes, np.uint64(0)))
    distinct, expected, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    assert codes.tolist() == [*(expected - 1), -1]
    assert np.array_equal(hashes[examples], distinct[1:])
    assert np.array_equal(occurrences(codes, len(examples)), counts[1:])
    assert np.array_equal(recoded(codes, examples), np.append(examples, -1)[codes])


@pytest.mark.parametrize("words", [2, 100])
def test_joining_takes_the_first_words_of_each_string(words):
    texts = [" ".join(text.split()) for text in random_texts(200, "abcд ", 70)]
    indices = np.random.default_rng(0).integers(-1, len(texts), size=(300, 3))
    joined = Strings.of(texts).join(indices, ord("|"), words)
    cut = [" ".join(text.split()[:words]) for text in (*texts, "")]
    expected = ["|".join(cut[at] for at in row if cut[at]) for row in indices]
    assert [joined.text(row) for row in range(len(joined))] == expected


def plain_tokens(text, size):
    if size == WORDS:
        return set(re.findall(r"[a-c]*字|[a-c]+", text))
    found = set()
    for value in filter(None, text.replace(" ", "").split("\x01")):
        value = f"^{value}$" if size == 3 else value
        found |= {value[at : at + size] for at in range(max(len(value) - size, 0) + 1)}
    return found


@pytest.mark.parametrize("size", [WORDS, 3, 4])
def test_strings_share_the_tokens_that_they_share_when_spelled_out(size):
    texts = random_texts(60, "aabbcc字 \x01", 60)
    found, offsets = tokenise(Strings.of(texts), size, 24)
    sets = [each.tolist() for each in np.split(found, offsets[1:-1])]
    assert all(each == sorted(set(each)) for each in sets)
    plain = [plain_tokens(text, size) for text in texts]
    shared = [len(set(one) & set(other)) for one in sets for other in sets]
    assert shared == [len(one & other) for one in plain for other in plain]


def test_tokens_are_counted_alike_in_any_batches_and_any_room(monkeypatch):
    texts = Strings.of(random_texts(500, "abcdefgh ", 40))
    counts = np.random.default_rng(0).integers(1, 3, len(texts))
    found, offsets = tokenise(texts, 4, 18)
    holders = Counter(np.repeat(found, np.repeat(counts, np.diff(offsets))).tolist())

    def weight(token):
        return round(12 * (1 + np.log((counts.sum() + 1) / holders[token])))

    monkeypatch.setattr(strings, "UNITS_PER_BATCH", 700)
    for name in ("TALLIES_AT_HAND", "TALLIES_WORTH_MERGING", "TOKENS_WORTH_A_TABLE"):
        monkeypatch.setattr(tokens, name, 64)
    [[(sets, vocabulary)]] = tokens.learn_all([tokens.Corpus(texts, counts, [4])], Runtime())
    assert sets.tokens.tolist() == [token | weight(token) for token in found.tolist()]
    assert vocabulary.repeated.tolist() == sorted(t | weight(t) for t in holders if holders[t] > 1)
    assert np.array_equal(tokens.apply_tokens(texts, vocabulary).tokens, sets.tokens)


@pytest.fixture(scope="module")
def records():
    problem = people(3000).problem()
    return prepare(*make_plan(problem, Runtime()), problem.sizes(), Runtime())


def test_the_index_lists_the_holders_of_useful_tokens(records):
    sets, useful, chosen = records.fields[-1].token_sets, np.arange(256) > 50, range(100, 2000)
    holders = defaultdict(list)
    for record in chosen:
        for each in sets:
            for token in each.tokens[each.offsets[record] : each.offsets[record + 1]].tolist():
                holders[token >> 8] += [record] * int(useful[token & 255])
    index = build_index(sets, chosen, useful, 20, Runtime())
    bits = np.unpackbits(index.directory.astype("<u4").view(np.uint8), bitorder="little")
    lists = [each.tolist() for each in np.split(index.holders.astype("u4"), index.starts[1:-1])]
    listed = dict(zip(np.flatnonzero(bits).tolist(), lists, strict=True))
    assert listed == {key: held for key, held in holders.items() if 0 < len(held) <= 20}


def test_each_neighbouring_pair_comes_once_and_in_order(records, monkeypatch):
    ends = np.random.default_rng(0).integers(40, size=(2, 2, 500), dtype=np.int32)
    monkeypatch.setattr(selection, "nearest", lambda *_, **__: Pairs(*ends[0]))
    monkeypatch.setattr(selection, "nearly_equal", lambda *_: Pairs(*ends[1]))
    found = selection.neighbouring_pairs(records, None, Runtime())
    expected = np.unique(np.sort(np.hstack(ends), axis=0), axis=1)
    assert np.array_equal([found.left, found.right], expected)


@pytest.mark.parametrize("many", [10**9, 0])
def test_records_with_nearly_equal_values_are_paired(records, monkeypatch, many):
    monkeypatch.setattr(equal_values, "MANY_RECORDS", many)
    codes = np.array([field.codes for field in records.fields[:-1]])
    keys = [np.delete(codes, group, axis=0) for group in range(len(codes))]
    most = [records.count] * len(keys)
    if not many:
        twos = equal_values.telling_twos(records.fields[:-1])
        names = {records.fields[group].attribute.name for two in twos for group in two}
        assert len(twos) == 15 and "gender" not in names and "birth_date" in names
        keys += [codes[list(two)] for two in twos]
        most += [8] * 15
    expected = set()
    for key, limit in zip(keys, most, strict=True):
        sharers = defaultdict(list)
        for record, values in enumerate(key.T.tolist()):
            if limit > 8 or min(values) >= 0:
                sharers[tuple(values)].append(record)
        for each in (each for each in sharers.values() if len(each) <= limit):
            expected |= {*pairwise(each), *zip(each, each[2:] * (limit == 8), strict=False)}
    found = equal_values.nearly_equal(records, Runtime())
    pairs = set(zip(found.left.tolist(), found.right.tolist(), strict=True))
    assert pairs >= expected
    assert len(pairs) < 1.01 * len(expected)  # keys may collide


@pytest.mark.parametrize("most", [5, 40, 600])
def test_the_weights_spare_the_shards_only_what_they_would_drop(records, monkeypatch, most):
    monkeypatch.setattr(token_index, "MOST_HOLDERS", most)
    arguments = (token_index.IndexShape.of(records), records, Runtime())
    unspared = token_index.build_shards(*arguments, [np.arange(len(records.of_rows[0]))])
    assert list(token_index.build_shards(*arguments)) == list(unspared) != []


def test_the_stored_index_finds_the_rows_that_share_the_most_weight(records):
    shape, asking = token_index.IndexShape.of(records), np.arange(0, 3000, 70)[:-2]
    shards = list(token_index.build_shards(shape, records, Runtime()))
    found = token_index.TokenIndex(shape, lambda _: [], shards).nearest(records, asking, 0, 5)
    rows = np.flatnonzero(records.of_rows[0] >= 0)
    holders, keys = defaultdict(list), defaultdict(list)
    sets = records.fields[-1].token_sets
    for entry in shape.entries(sets, records.of_rows[0][rows], rows).tolist():
        holders[entry >> 32].append(entry & 0xFFFFFFFF)
        keys[entry & 0xFFFFFFFF].append(entry >> 32)
    for place, record in enumerate(asking):
        shared = Counter()
        for key in keys[np.argmax(records.of_rows[0] == record)]:
            for row in holders[key] * (len(holders[key]) <= token_index.MOST_HOLDERS):
                shared[row] += (key * int(token_index.UNSCRAMBLER) & 255) ** 2
        expected = sorted(shared, key=lambda row: (-shared[row], row))[:5]
        assert found.right[found.left == place].tolist() == expected
