"""Ordinary tables that resemble events, children or lists, and columns that hide what they are."""

from datetime import date, timedelta

import pytest

from benchmarks.data.chance import ADJECTIVES, NOUNS
from benchmarks.data.everyday_parts import World, columns, laid_out, misspelt
from zeroer_pg.engine.problem import Column, Settings
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.reading.values.columns import RawColumn, Reading, read
from zeroer_pg.engine.reading.values.lists import listing_of
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


def f1(dataset):
    return dataset.f1(resolve(dataset.problem(), Settings(), Runtime(threads=1)).matches)


def roles(dataset):
    plan, _ = make_plan(dataset.problem(), Runtime())
    return {attribute.name: attribute.role for attribute in plan.attributes}


def goods(link, layout):
    """A later entry often has another date, price and article number."""
    world = World("us", 0)
    chance = world.chance
    brands = [chance.word() for _ in range(25)]
    categories = [world.code("43219999") for _ in range(40)]

    def changing():
        price = f"{chance.lognormvariate(4, 1):.2f}"
        return {"day": world.birth(2022, 2023), "price": price, "sku": world.code("AA999999")}

    things = [
        changing()
        | {"name": f"{chance.word()} {chance.choice(ADJECTIVES)} {chance.choice(NOUNS)}"}
        | {"brand": chance.choice(brands), "category": chance.choice(categories)}
        | {"box": f"{chance.randint(10, 19)}.0 x {chance.randint(10, 14)}.5 x 2.0 inches"}
        for _ in range(600)
    ]

    def again(facts):
        changes = changing() if chance.happens(0.4) else {}
        return facts | changes | {"name": misspelt(facts["name"], chance, 0.3)}

    return laid_out("goods", 0, link, things, again, layout)


def test_a_catalogue_with_a_date_and_a_price_holds_no_events():
    assert (
        f1(goods(False, columns(item="name", brand_name="brand", date="day", price="price"))) > 0.95
    )


@pytest.mark.parametrize("link", [False, True])
@pytest.mark.parametrize("code", ["category", "box", "sku"])
def test_a_category_a_measurement_or_a_changing_code_identifies_nothing(code, link):
    assert roles(goods(link, columns(name="name", brand="brand", code=code)))["code"] is None


def test_a_firms_tax_number_does_not_merge_staff_whose_names_no_list_knows():
    world = World("es", 0)
    chance, staff = world.chance, []
    for _ in range(120):
        firm = {"firm": world.firm(), "tax": world.code("B99999999")}
        names = (f"{chance.word()} {chance.word()}" for _ in range(chance.randint(1, 8)))
        staff += [firm | {"name": name} for name in names]
    layout = columns(empresa="firm", cif="tax", nombre="name")

    def again(facts):
        return facts | {"name": chance.typo(facts["name"], 0.3)}

    assert f1(laid_out("staff", 0, False, staff, again, layout)) > 0.95


def test_the_other_table_shows_that_bare_numbers_are_phones_and_dates():
    world = World("us", 0)

    def as_numbers(facts):
        serial = date.fromisoformat(facts["born"]) - date(1899, 12, 30)
        digits = "".join(filter(str.isdigit, facts["phone"]))
        return facts | {"born": str(serial.days), "phone": digits}

    layouts = (
        columns(surname="surname", home="phone", dob="born"),
        columns(surname="surname", c2="phone", c3="born"),
    )
    people = [world.person() for _ in range(300)]
    found = roles(laid_out("people", 0, True, people, as_numbers, *layouts))
    assert (found["home"], found["dob"]) == ("phone", "birth_date")


def test_a_banks_negative_amounts_link_to_a_ledgers():
    world = World("gb", 0)
    chance = world.chance
    payments = [
        {"who": firm, "sum": f"{chance.lognormvariate(5, 1):.2f}", "day": str(day)}
        for firm in [world.firm() for _ in range(40)]
        for day in (date(2024, 1, 1) + timedelta(n) for n in chance.sample(range(365), 8))
    ]
    layouts = (columns(payee="who", amount=sum_, paid_on="day") for sum_ in ("sum", "-{sum}"))
    assert f1(laid_out("payments", 0, True, payments, dict, *layouts)) > 0.95


@pytest.mark.parametrize("title", ["Drive {} - Prices@NL | Shop@NL", "Anna Lee{} | Big Shop"])
def test_a_tag_behind_each_title_makes_no_list(title):
    assert listing_of([title.format(n) for n in range(50)], ["emails", "names"]) is None


@pytest.mark.parametrize(
    ("form", "texts"),
    [
        ("full_name", ["Lee", "Baby Boy Lee", "Lee, Infant of Mary", "Marysgirl Lee", "BG Lee"]),
        ("reference", ["4207", "INV-004207", "#4207", "INV 4207 (copy)"]),
    ],
)
def test_what_is_equal(form, texts):
    assert len(read(RawColumn.of(Column.of("c", texts)), Reading(form=form)).strings) == 1
