"""Codes, names, lists, quantities and dates that are written in different ways."""

import json
import re

import pytest

from benchmarks.data.everyday_parts import World, columns, laid_out
from benchmarks.data.written_values import WRITTEN_VALUES
from zeroer_pg.engine.comparing.features import compare
from zeroer_pg.engine.problem import Column, EngineError, Pairs, Problem, Rule, Settings, Table
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.reading.records import prepare
from zeroer_pg.engine.reading.values.codes import Coding
from zeroer_pg.engine.reading.values.columns import RawColumn, Reading, read
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", WRITTEN_VALUES)
def test_f1_with_no_settings(name, seed):
    dataset = WRITTEN_VALUES[name](seed=seed, size=600)
    result = resolve(dataset.problem(), Settings(device="cpu"), Runtime(threads=1))
    assert dataset.f1(result.matches) >= 0.93


def as_read(reading, *texts):
    values = read(RawColumn.of(Column.of("c", texts)), reading)
    return [values.strings.text(code) if code >= 0 else None for code in values.codes]


QUANTITIES = Reading(form="text", quantities=True)
FOLDED = Reading(form="full_name", romanised="everything", folding="spellings")
CONSONANTS = Reading(form="full_name", romanised="alphabets", folding="consonants")
BOOKS = Reading("digits", form="code", coding=Coding(labels=True, isbn=True))
OWN_WORDS = Reading(
    form="company", synonyms=(("IBM", "International Business Machines"), ("Big Blue", "ibm"))
)


@pytest.mark.parametrize(
    ("reading", "equal", "other"),
    [
        (QUANTITIES, ["Cola 500ML", "cola 0.5 l", "Cola 0,5L", "cola 50 cl", "cola ½l"], "Cola 5l"),
        (QUANTITIES, ["2 kg", "2000g", "2,000 g", "2,000 kg"], "12KG"),
        (QUANTITIES, ["6x330ml", "6 x 0,33 l"], "6x33ml"),
        (FOLDED, ["Qadhafi", "Gaddafi", "Kaddafi"], "Qasimi"),
        (FOLDED, ["Юрий Щукин", "Yuri Shchukin", "Jurij Schtschukin"], "Yuri Lukin"),
        (FOLDED, ["王小明", "Wang Xiaoming"], "Wang Xiaomei"),
        (FOLDED, ["Yuri Popov III", "Iouri Popoff III"], "Yuri Popov II"),
        (CONSONANTS, ["محمد حسن", "Muhammad Hassan"], "Muhammad Salim"),
        (BOOKS, ["0-306-40615-2", "306406152", "ISBN-13: 978-0-306-40615-7"], "0306406153"),
        (OWN_WORDS, ["IBM UK", "International Business Machines UK", "big blue uk"], "IBMS UK"),
    ],
)  # fmt: skip
def test_what_is_equal(reading, equal, other):
    *same, different = as_read(reading, *equal, other)
    assert len(set(same)) == 1 and None not in same and different not in same


def test_a_placeholder_is_missing_among_folded_names_and_in_a_list():
    assert as_read(FOLDED, "Unknown") == [None]
    emails = Reading(form="email", listing="emails")
    assert as_read(emails, "a@b.org; n/a", "none; n/a", "") == ["a@b.org", None, None]


def similarities(held, **options):
    """Of the first row with each other one, in the first attribute."""
    table = Table.of(held)
    plan, values = make_plan(Problem(table), Runtime(), **options)
    records = prepare(plan, values, [table.size], Runtime())
    rows = records.of_rows[0]
    return list(compare(records.fields, Pairs(rows[:1].repeat(len(rows) - 1), rows[1:]))[:, 0])


def test_any_shared_member_agrees():
    phones = {
        "home_phone": ["020 7946 0001", "0161 496 0777", "0113 496 0345; 020 7946 0001", ""],
        "mobile": ["07700 900123", "+44 7700 900123", "", "07700 815968"],
    }
    assert similarities(phones) == [1, 1, 0]


def test_the_phone_of_someone_else_is_no_member():
    phones = {"phone": ["020 7946 0001", "0161 496 0777"], "emergency_phone": ["07700 900123"] * 2}
    assert similarities(phones) == [0]


def test_a_name_in_another_language_is_alike():
    alike, unlike = similarities({"first_name": ["Giovanni", "John", "Robert"]})
    assert alike > 0.8 and unlike < 0.2


def test_synonyms_of_one_column_leave_the_others_alone():
    held = {"team": ["ops", "Site Reliability"], "other": ["ops", "Site Reliability"]}
    words = {"ops": ["site reliability"]}
    assert similarities(held, synonyms={"Team": words}) == [1]
    assert similarities(held, synonyms={"other": words})[0] < 0.2
    with pytest.raises(EngineError, match='names column "squad"'):
        similarities(held, synonyms={"squad": words})


def test_synonyms_pair_columns_and_decide_matches():
    words = {"IBM": "Big Blue", "UPS": "Brown Parcels", "GE": "Lamp Works"}
    left = Table.of({"a": list(words), "b": ["red", "green", "grey"]})
    right = Table.of({"x": ["up", "down", "out"], "y": list(words.values())[::-1]})
    result = resolve(Problem(left, right), Settings(synonyms=words), Runtime())
    assert (list(result.matches.left), list(result.matches.right)) == ([0, 1, 2], [2, 1, 0])


def test_five_digits_are_a_date_only_under_the_name_of_one():
    numbers = ["29538", "25210", "20147", "31712"]
    table = Table.of({"born": numbers, "zip": numbers, "member": numbers})
    plan, _ = make_plan(Problem(table), Runtime())
    assert [a.name for a in plan.attributes if a.kind == "date"] == ["born"]


def test_or_beside_dates_of_the_same_name():
    left = Table.of({"c1": ["1980-11-13", "1969-01-07"]})
    _, values = make_plan(Problem(left, Table.of({"c1": ["29538", "25210.5"]})), Runtime())
    assert values[0]["c1"].row_numbers().tolist() == values[1]["c1"].row_numbers().tolist()


def test_a_deciding_column_without_a_counterpart_is_reported_with_the_columns_to_write():
    dataset = WRITTEN_VALUES["date_spellings_link"](size=300)
    left = {"dob": dataset.left["dob"].tolist(), "name": dataset.left["name"].tolist()}
    scrambled = [name[::-1] for name in dataset.right["name"]]
    right = {"dob": dataset.right["dob"].tolist(), "eman": scrambled}
    problem = Problem(Table.of(left), Table.of(right))
    result = resolve(problem, Settings(device="cpu"), Runtime())
    [warning] = [each for each in result.warnings if "No counterpart" in each]
    given = json.loads(re.search("columns => '(.*)'", warning)[1])
    assert given == [["dob", "dob"], ["name", "eman"]] and result.assessment.trust != "high"
    assert not make_plan(dataset.problem(), Runtime())[0].doubts


def test_a_shared_tax_number_outweighs_a_firms_other_name():
    world = World("de", 1)
    firms = [{"firm": world.firm(), "vat": world.chance.digits(9)} for _ in range(500)]

    def again(facts):
        return facts | ({"firm": world.firm()} if world.chance.happens(0.4) else {})

    layouts = columns(company="firm", vat_number="DE{vat}"), columns(name="firm", tax_id="vat")
    dataset = laid_out("firms", 1, True, firms, again, *layouts)
    assert dataset.f1(resolve(dataset.problem(), Settings(), Runtime()).matches) >= 0.95


@pytest.mark.parametrize(("theirs", "warns"), [(["1", "b"], False), (["a", "b"], True)])
def test_must_agree_warns_if_the_tables_share_no_value(theirs, warns):
    table = Table.of({"name": ["Ada Lovelace", "Alan Turing"]})
    rule = Rule("must_agree", "code", [Column.of("", ["1", "2"]), Column.of("", theirs)])
    result = resolve(Problem(table, table, rules=[rule]), Settings(), Runtime())
    assert any('no value of "code" in common' in each for each in result.warnings) == warns
