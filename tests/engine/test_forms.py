"""Differences in spelling that do not matter, and those that do."""

import random

import numpy as np
import pytest

from benchmarks.data import people
from zeroer_pg.engine.arrays import strings
from zeroer_pg.engine.problem import Column, Problem, Table
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.reading.records import prepare
from zeroer_pg.engine.reading.values import columns
from zeroer_pg.engine.reading.values.columns import RawColumn, Reading, read, read_all
from zeroer_pg.engine.runtime import Runtime


def texts_of(values):
    return [values.strings.text(code) if code >= 0 else None for code in values.codes]


def as_read(texts, reading):
    return texts_of(read(RawColumn.of(Column.of("column", texts)), reading))


@pytest.mark.parametrize(
    ("form", "expected", "spellings"),
    [
        ("text", "stick 32 gb usb3", ["Stick 32GB USB3", "stick 32 GB, usb3"]),
        ("text", "2x 10b a4 3rd", ["2x 10B A4 3rd"]),
        ("company", "acme sons inc", ["Acme & Sons, Inc.", "The Acme and Sons Incorporated"]),
        ("company", "macys llc", ["Macy's L.L.C.", "MACYS Limited Liability Company"]),
        ("company", "the", ["The"]),
        (
            "address",
            "apt 4 b 12 n high st",
            ["Flat 4B, 12 North High Street", "Apt. 4 b 12 N High St"],
        ),
        ("address", "hauptstr 5", ["Hauptstraße 5", "Hauptstr. 5", "HAUPTSTRASSE 5"]),
        ("place", "st louis", ["Saint Louis", "St. Louis"]),
        ("name", "obrien", ["O'Brien", "O’Brien", "O&#39;Brien", "OBRIEN"]),
        (
            "full_name",
            "john smith",
            ["Smith, John", "Mr. John Smith", "Smith, Dr John", "John Smith,"],
        ),
        ("full_name", "john smith", ["John Smith, M.D.", "Prof. Dr. John Smith"]),
        ("full_name", "john smith jr", ["John Smith, Jr.", "Smith, John Jr", "Smith Jr., John"]),
        ("full_name", "john smith jr", ["Smith, John, Junior", "Mr John Smith Jnr"]),
        ("full_name", "mrs j smith", ["Mrs J. Smith", "Smith, Mrs J"]),
        ("full_name", "mr smith", ["Mr Smith"]),
        ("full_name", "anna herr", ["Herr, Anna"]),
        ("full_name", "jane austen 1775 1817", ["Austen, Jane, 1775-1817"]),
        ("full_name", None, [",", " , ,", "N/A"]),
        ("suffix", "sr", ["Sr.", "Senior"]),
        ("sex", "f", ["F", "female", "Weiblich", "2"]),
        ("email", "a.b_c+d@x.org", ["A.B_c+d@X.org", " <a.b_c+d@x.org>.", "mailto:a.b_c+d@x.org"]),
        ("email", None, ["-", "N/A", "n.a.", "not provided", "none@none.com"]),
        ("phone", "2125550100", ["(212) 555-0100", "+1 212 555 0100", "1-212-555-0100 ext. 12"]),
        ("phone", "2125550100", ["tel 212.555.0100", "2125550100.0", "212-555-0100, 212-555-0199"]),
        ("phone", "2079460000", ["020 7946 0000", "+44 (0)20 7946 0000", "0044 20 7946 0000"]),
        ("phone", "30123456", ["030 123456", "+49 30 123456"]),
        ("phone", "12345678", ["01 234 5678", "+353 1 234 5678"]),
        ("phone", None, ["000-000-0000", "n/a", "999-999-9999", ","]),
        ("code", "e13gu", ["E1 3GU", "e13gu"]),
        ("code", "2134", ["02134", "2134", "2134.0"]),
    ],
)
def test_spellings_of_one_value_read_alike(form, expected, spellings):
    kind = "digits" if form in ("phone", "code") else "text"
    assert as_read(spellings, Reading(kind, form=form)) == [expected] * len(spellings)


@pytest.mark.parametrize(
    ("form", "texts"),
    [
        ("company", ["Acme Inc", "Acme LLC", "Acme"]),
        ("email", ["a.b@x.org", "a_b@x.org", "ab@x.org"]),
        ("phone", ["212 555 0100", "312 555 0100"]),
        ("full_name", ["Al Roy Jr", "Al Roy Sr", "Al Roy III", "Al Roy"]),
    ],
)
def test_other_values_stay_apart(form, texts):
    assert len(set(as_read(texts, Reading(form=form)))) == len(texts)


def test_a_reading_without_a_form_only_normalises():
    texts = ["32GB", "Smith, Mr John", "A.B@x.org", "Москва"]
    assert as_read(texts, Reading()) == ["32gb", "smith mr john", "a b x org", "москва"]


def test_an_impossible_or_partial_birth_date_keeps_its_parts():
    texts = ["31/02/1980", "1980-2-31", "1980", "??/02/1980", "1980-02"]
    read = as_read(texts, Reading("date", day_first=True, form="birth_date"))
    assert read == ["19800231", "19800231", "19800000", "19800200", "19800200"]


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        (["Москва", "Самара"], ["Moskva", "Samara"], ["moskva", "samara"]),
        (["Москва", "Samara"], ["Москва", "Samara"], ["moskva", "samara"]),
        (["Москва", "Самара"], ["Москва", "Казань"], ["москва", "самара"]),
        (["北京", "上海"], ["Beijing", "Shanghai"], ["beijing", "shanghai"]),
        (["北京", "東京タワー", "USB线"], ["北京", "上海"], ["北京", "東京タワー", "usb线"]),
    ],
)
def test_scripts_are_romanised_only_where_they_mix(left, right, expected):
    _, values = make_plan(Problem(Table.of({"x": left}), Table.of({"x": right})), Runtime())
    assert texts_of(values[0]["x"]) == expected


@pytest.mark.parametrize(
    "reading", [Reading("number"), Reading("number", decimal_comma=True), Reading("date")]
)
def test_compiled_parsing_agrees_with_the_general_one(reading):
    chance = random.Random(0)
    texts = ["".join(chance.choices("00012789.-", k=chance.randint(1, 17))) for _ in range(4000)]
    times = [
        "",
        " 10:11:12",
        "T10:11:12.5Z",
        " 10:11:12.123+02",
        "T10:11:12-05:30",
        " 10:11:12.",
        "x",
    ]
    texts += [
        dash.join(f"{chance.randint(0, most):02}" for most in (2100, 13, 32)) + time
        for dash in ("", "-", "-")
        for time in times * 100
    ]
    values = read(RawColumn.of(Column.of("column", texts)), reading)
    known = np.flatnonzero(values.codes >= 0)
    expected = [columns._parse(texts[row], reading) for row in known]
    assert len(known) > 1000
    assert [values.strings.text(values.codes[row]) for row in known] == [e[0] for e in expected]
    real = ~np.isnan(values.row_numbers()[known, 0])
    assert list(values.row_numbers()[known, 0][real]) == [
        e[1][0] for e in expected if not np.isnan(e[1][0])
    ]


@pytest.mark.parametrize("reading", [Reading(form="address"), Reading("number")])
def test_batches_read_as_the_whole_column_does(monkeypatch, reading):
    monkeypatch.setattr(strings, "UNITS_PER_BATCH", 50)
    raw = RawColumn.of(Column.of("c", [f"{n % 70}{' High Street' * (n % 2)}" for n in range(200)]))
    [batched] = read_all([(raw, reading)], Runtime())
    assert texts_of(batched) == texts_of(read(raw, reading))


def test_the_records_do_not_depend_on_the_size_of_batches(monkeypatch):
    def tokens(runtime):
        records = prepare(*make_plan(problem, runtime), problem.sizes(), runtime)
        return [sets.tokens.tolist() for field in records.fields for sets in field.token_sets]

    problem = people(300).problem()
    expected = tokens(Runtime())
    monkeypatch.setattr(strings, "UNITS_PER_BATCH", 1000)
    assert tokens(Runtime()) == expected
