"""Rows that are events, identifiers of a parent, and placeholders, with no settings."""

import numpy as np
import pytest

from benchmarks.data.business import BUSINESS, bills, chapters, donors, payments, staff
from benchmarks.data.chance import Chance
from zeroer_pg.engine.incremental.serialising import from_bytes, to_bytes
from zeroer_pg.engine.problem import EngineError, Problem, Settings, Table
from zeroer_pg.engine.reading.plan import Plan, make_plan
from zeroer_pg.engine.reading.values.times import parse_time, spelled_times
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


def run(problem, **settings):
    return resolve(problem, Settings(**settings), Runtime(threads=1))


def pairs(result):
    return set(zip(result.matches.left.tolist(), result.matches.right.tolist(), strict=True))


def table(header, *lines):
    columns = zip(*(line.split(",") for line in lines), strict=True)
    return Table.of(dict(zip(header.split(","), columns, strict=True)))


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("name", BUSINESS)
def test_tables_of_each_kind(name, seed):
    dataset = BUSINESS[name](seed=seed, size=700)
    assert dataset.f1(run(dataset.problem()).matches) >= 0.95


def test_a_card_charged_twice_within_a_minute_is_found_and_a_later_charge_is_not():
    charges = table(
        "card,merchant,amount,charged_at",
        "**** 4242,Blue Cafe,5.00,2024-03-01 23:59:40",
        "**** 4242,Blue Cafe,5.00,2024-03-02T01:00:20+01:00",
        "**** 4242,Blue Cafe,5.00,2024-03-02 09:15:00",
        "**** 4242,Blue Cafe,5.00,2024-04-01 23:59:40",
        "**** 4243,Blue Cafe,5.00,2024-03-02 09:15:10",
        "**** 4243,Hill Fuel,61.20,2024-03-05 12:00:00",
        "**** 4243,Hill Fuel,61.30,2024-03-05 12:00:30",
    )
    assert pairs(run(Problem(charges))) == {(0, 1)}


@pytest.mark.parametrize(
    "text",
    ["2024-03-01 14:05:09", "3/1/2024 2:05:09 PM", "2024-03-01T09:05:09-05:00", "1709301909"],
)
def test_a_time_is_read_to_the_second(text):
    assert spelled_times(np.array([parse_time(text, False)])).text(0) == "20240301 140509"


def test_the_summary_says_how_rows_were_read():
    result = run(bills(size=500).problem())
    assert "read as events" in result.assessment.summary
    assert not result.warnings


def test_where_either_could_be_sought_the_warning_names_the_option():
    result = run(donors(size=500).problem())
    assert result.assessment.trust != "high"
    assert 'set the option entity to "row"' in result.warnings[0]


def test_the_option_asks_for_the_parties_of_events():
    dataset = payments(size=500)
    payee = dataset.left.columns[2]
    result = run(dataset.problem(), entity=payee.upper())
    assert [a.name for a in result.attributes[:-2]] == [payee]
    names = dataset.left[payee].str.lower()
    assert len(set(zip(result.entities, names, strict=True))) == names.nunique()
    assert len(set(result.entities)) >= 0.97 * names.nunique()


def test_the_option_asks_for_the_employers_of_people():
    dataset = staff(seed=1, size=500)
    firm, tax = dataset.left.columns[2:4]
    result = run(dataset.problem(), entity=firm)
    found = set(zip(result.entities, dataset.left[tax], strict=True))
    assert len(found) == len(set(result.entities)) == dataset.left[tax].nunique()


def test_the_option_asks_for_events_where_parties_would_be_sought():
    result = run(donors(size=500).problem(), entity="row")
    assert not len(result.matches)
    assert not result.warnings


def test_the_option_refuses_an_unknown_column():
    with pytest.raises(EngineError, match='"entity" names column "vendr"'):
        run(bills(size=100).problem(), entity="vendr")


def test_bills_without_duplicates_have_no_match():
    assert not len(run(bills(seed=1, size=600).thinned(0).problem()).matches)


def test_a_banks_lines_link_to_a_ledgers_a_few_days_earlier():
    months = range(1, 13)
    firms = [(Chance(n).word(), f"{100 + 37 * n}.50") for n in range(20)]
    ledger = [f"{firm} Ltd,{due},2024-{m:02}-10" for firm, due in firms for m in months]
    bank = [f"{firm.upper()},{due},2024-{m:02}-1{m % 4}" for firm, due in firms for m in months]
    left, right = table("payee,amount,paid_on", *ledger), table("payee,debit,posted", *bank[::2])
    assert pairs(run(Problem(left, right))) == {(2 * n, n) for n in range(right.size)}


def test_a_frequent_title_is_no_filler_and_a_books_isbn_is_not_its_chapters():
    plan, [values] = make_plan(chapters(seed=1, size=700).problem(), Runtime())
    assert (values[plan.attributes[0].name].codes >= 0).all()
    assert [a.role for a in plan.attributes if "isbn" in a.name.lower()] == ["parent_id"]
    assert from_bytes(to_bytes(plan, 1), Plan, 1).behaviours == plan.behaviours
