"""Parsing and normalising single values, and choosing how a column is read."""

import math
from datetime import date

import numpy as np
import pytest

from zeroer_pg.engine.problem import Column, Problem, Table
from zeroer_pg.engine.reading.fillers import standing_out
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.reading.values.columns import RawColumn, infer_reading, read
from zeroer_pg.engine.reading.values.normalise import LONGEST_VALUE, normalise
from zeroer_pg.engine.reading.values.parsing import parse_date, parse_number, parse_point
from zeroer_pg.engine.runtime import Runtime


def normalised(text):
    return normalise(text + "\0").text(0)


def as_read(texts):
    raw = RawColumn.of(Column.of("column", texts))
    reading = infer_reading(raw)
    values = read(raw, reading)
    return reading.kind, [values.strings.text(c) if c >= 0 else None for c in values.codes]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("  O'Brien &amp;amp; Sons,\tLtd. ", "o brien sons ltd"),
        ("Caf&eacute; &#233;&#xE9;", "cafe ee"),
        ("CafÃ© Itâ€™s", "cafe it s"),
        ("Łódź Straße Ærø İzmir", "lodz strasse aero izmir"),
        ("ＡＢＣ１２ ﬁn soft\xadhyphen", "abc12 fin softhyphen"),
        ("Ёлка МОСКВА", "елка москва"),
        ("مُحَمَّـد أحمد ٣٤", "محمد احمد 34"),
        ("東京、ﾀﾜｰ", "東京 タワー"),
        ("किताब", "किताब"),
        ("&#0; --- \x01", ""),
    ],
)
def test_text_is_normalised(text, expected):
    assert normalised(text) == expected


def test_a_long_value_is_cut_and_spares_the_next():
    strings = normalise("x" * 1_000_000 + "\0next\0")
    assert (strings.text(0), strings.text(1)) == ("x" * LONGEST_VALUE, "next")


def test_numbers():
    spellings = ["1299", "$1,299.00", "1.299,00 €", "1 299", "1\u202f299,0", "CHF 1'299", "1.299e3"]
    assert {parse_number(text) for text in [*spellings, "US$ 1299", "+1299"]} == {1299}
    assert {parse_number(text) for text in ["-$5.50", "($5.50)", "−5.5", "$-5,50"]} == {-5.5}
    assert parse_number("1,29,900") == 129_900
    assert (parse_number("1.299"), parse_number("1.299", decimal_comma=True)) == (1.299, 1299)
    for text in ["", "()", "NaN", "-Infinity", "1e999", "call", "12 kg", "1.2.3", "212 555 0100"]:
        assert math.isnan(parse_number(text)), text


def test_dates():
    spellings = [
        *("2021-03-14", "20210314", "2021/3/14", "3/14/21", "14.03.2021", "14-MAR-21", "14Mar2021"),
        *("March 14th, 2021", "Sun, 14 Mar 2021 10:00:00 GMT", "14th of March 2021"),
        *("2021年3月14日", "2021-03-14T23:59:59.5+01:00", "3/14/2021 1:05 PM EST"),
    ]
    for text in spellings:
        assert parse_date(text, day_first=False) == date(2021, 3, 14), text
    assert [parse_date("3/4/35", first) for first in (False, True)] == [
        date(1935, 3, 4),
        date(1935, 4, 3),
    ]
    for text in ["", "2021", "2021-02-30", "0000-00-00", "infinity", "212-555-0100"]:
        assert parse_date(text, day_first=False) is None, text


def test_points():
    spellings = ["40.75, -73.99", "(40.75,-73.99)", "[40.75 -73.99]", "POINT(-73.99 40.75)"]
    assert {parse_point(text) for text in spellings} == {(40.75, -73.99)}


@pytest.mark.parametrize(
    ("texts", "kind", "expected"),
    [
        (["1", "2.50", "$3", "4e0", "ask"], "number", ["1", "2.5", "3", "4", None]),
        (["1,5", "2,25", "1.000"], "number", ["1.5", "2.25", "1000"]),
        (["02134", "10001", "00000"], "digits", ["02134", "10001", None]),
        (["(212) 555-0100", "000-000-0000", "n/a"], "digits", ["2125550100", None, None]),
        (["+12125550100", "+442079460000"], "digits", ["12125550100", "442079460000"]),
        (["1/2/2020", "13/2/2020", "9999-12-31"], "date", ["20200201", "20200213", None]),
        (["1.2.2020", "3.4.2020"], "date", ["20200201", "20200403"]),
        (["Y", "no", "TRUE", ""], "flag", ["true", "false", "true", None]),
        (["M", "F"], "text", ["m", "f"]),
        (["Ada", " ", "N/A", "(null)", "Unknown", None], "text", ["ada", *[None] * 5]),
    ],
)
def test_a_column_is_read_by_what_it_holds(texts, kind, expected):
    assert as_read(texts) == (kind, expected)


def test_bytes_that_are_no_utf8_are_read_as_windows_1252():
    raw = RawColumn.of(Column("name", b"caf\xe9\0caf\xc3\xa9\0"))
    assert list(raw.codes) == [0, 0]


def test_a_frequent_value_is_a_filler_only_where_others_hardly_repeat():
    def fillers(texts):
        raw = RawColumn.of(Column.of("column", texts))
        return len(standing_out(read(raw, infer_reading(raw)).counts()))

    assert fillers([f"guest {n}" for n in range(100)] + list("abcde") * 20) == 5
    assert fillers([f"town {n % 15}" for n in range(100)] + ["London"] * 200) == 0


def test_a_filler_is_still_missing_once_both_sides_are_read_alike():
    codes = [f"21-2555-{n * 37:04}" for n in range(60)]
    names = [f"guest {n}x" for n in range(90)]
    left = Table.of({"name": names, "code": codes + ["12-3456-7890"] * 30})
    right = Table.of({"name": names[:60], "code": [f"see file {code}" for code in codes]})
    plan, values = make_plan(Problem(left, right), Runtime())
    assert plan.readings[0]["code"].kind == "text"
    assert np.all(values[0]["code"].codes[60:] == -1)
