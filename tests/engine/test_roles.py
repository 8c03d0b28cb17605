"""What each column is taken to be."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.data import SHAPES, people
from benchmarks.data.chance import Chance
from benchmarks.data.everyday import EVERYDAY
from zeroer_pg.engine.problem import EngineError, Problem, Table
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.reading.records import prepare
from zeroer_pg.engine.reading.roles.headers import suggested_role
from zeroer_pg.engine.runtime import Runtime

NAMES = Chance(0).full_names(200)


def roles(problem, given=None):
    plan, _ = make_plan(problem, Runtime(), given)
    return {attribute.name: attribute.role for attribute in plan.attributes[:-1]}


def unnamed(table):
    return Table([replace(c, name=f"c{at}") for at, c in enumerate(table.columns)], table.size)


@pytest.mark.parametrize(
    ("name", "role"),
    [
        *(("FirstName", "given_name"), ("Prénom", "given_name"), ("cust_lname2", "surname")),
        *(("date_of_birth", "birth_date"), ("Geb.-Datum", "birth_date"), ("e-mail", "email")),
        *(("email_address", "email"), ("ship_to_city_name", "city"), ("Straße", "address")),
        *(("adress", "address"), ("street_no", "house_number"), ("Фамилия", "surname")),
        *(("last_login", None), ("email_status", None), ("unit_price", None), ("c3", None)),
        *(("company_industry", None), ("parent_company", "company"), ("user_dob", "birth_date")),
    ],
)
def test_a_name_suggests_a_role(name, role):
    assert suggested_role(name) == role


def test_columns_without_names_are_known_by_their_values():
    table = people(600).problem().left
    expected = "given_name surname sex birth_date address city postcode email"
    assert list(roles(Problem(table)).values()) == expected.split()
    assert list(roles(Problem(unnamed(table))).values()) == expected.split()


def test_names_in_another_language_are_known():
    found = roles(EVERYDAY["movers_dedupe"](size=300).problem())
    assert " ".join(found.values()) == "given_name surname email company phone address city"


@pytest.mark.parametrize(
    ("values", "role"),
    [
        (NAMES, "full_name"),
        ([f"{name} & Sons Ltd" for name in NAMES], "company"),
        ([f"{name} {('School', 'Hospital', 'Park')[len(name) % 3]}" for name in NAMES], None),
        ([f"{name.split()[1]}ville" for name in NAMES], None),
        ([f"Acme Cordless Drill D{n}X 18V" for n in range(200)], "title"),
    ],
)
def test_a_plain_name_is_judged_by_its_values(values, role):
    assert roles(Problem(Table.of({"name": values}))) == {"name": role}


def test_other_people_and_other_meanings_get_no_role():
    works = [f"On the {name.split()[1]} question" for name in NAMES]
    states = ["draft", "printed"] * 100
    table = Table.of({"title": works, "author_name": NAMES, "c3": NAMES[::-1], "state": states})
    assert roles(Problem(table)) == {
        "title": "title",
        "author_name": None,
        "c3": None,
        "state": None,
    }
    table = Table.of({"name": NAMES, "title": ["Clerk", "Chief Executive"] * 100})
    assert roles(Problem(table)) == {"name": "full_name", "title": None}


def test_a_doctor_is_the_subject_only_where_there_is_no_other():
    given, last = zip(*(name.split() for name in NAMES), strict=True)
    doctors = {"doctor_first_name": given, "doctor_last_name": last}
    assert list(roles(Problem(Table.of(doctors))).values()) == ["given_name", "surname"]
    visits = Table.of({"patient": NAMES[::-1], **doctors})
    assert list(roles(Problem(visits)).values()) == ["full_name", None, None]


@pytest.mark.parametrize("shape", ["places_dedupe", "large_entities", "partial_schemas"])
def test_tables_of_things_hold_no_people(shape):
    assert set(roles(SHAPES[shape]().problem()).values()) <= {None, "title", "coordinates"}


def test_misspelt_coordinates_are_known_even_if_they_are_coarse():
    degrees = [str(n / 10) for n in range(200)]
    table = Table.of({"logitude": degrees, "name": NAMES, "lattitude": degrees[::-1]})
    assert roles(Problem(table))["lattitude + logitude"] == "coordinates"


def test_given_roles_overrule_and_keep_a_column_in():
    table = Table.of({"name": NAMES, "nr": [str(1000 + n) for n in range(200)]})
    assert roles(Problem(table)) == {"name": "full_name"}
    given = {"name": None, "nr": "national_id"}
    assert roles(Problem(table), given) == given


@pytest.mark.parametrize(
    ("given", "words"), [({"name": "nickname"}, "not a role"), ({"nom": None}, "does not exist")]
)
def test_an_unknown_role_or_column_is_refused(given, words):
    with pytest.raises(EngineError, match=words):
        roles(Problem(Table.of({"name": NAMES})), given)


def test_a_split_birth_date_reads_as_a_whole_one_and_keeps_the_parts_it_has():
    left = Table.of(
        {
            "name": NAMES[:4],
            "birth_day": ["7", "31", None, "29"],
            "birth_month": ["Mar", "2", "11", "2"],
            "birth_year": ["1980", "1975", "1990", "1996"],
        }
    )
    right = Table.of({"name": NAMES[:2], "dob": ["1980-03-07", "1996-02-29"]})
    problem = Problem(left, right)
    plan, values = make_plan(problem, Runtime())
    records = prepare(plan, values, problem.sizes(), Runtime())
    born = records.fields[1]
    assert (born.attribute.kind, born.attribute.role) == ("date", "birth_date")
    codes = born.codes[np.concatenate(records.of_rows)]
    read = [born.strings.text(code) for code in codes]
    assert read == ["19800307", "19750231", "19901100", "19960229", "19800307", "19960229"]
    assert list(np.isnan(born.positions[codes, 0])) == [False, True, True, False, False, False]
    assert records.fields[-1].strings.text(records.of_rows[0][0]).endswith("\x0119800307")


def test_a_split_birth_date_is_known_without_names():
    table = unnamed(EVERYDAY["twins_dedupe"](size=300).problem().left)
    assert roles(Problem(table))["c7 + c6 + c5"] == "birth_date"


def test_what_tells_look_alikes_apart_stays_in_a_table_without_duplicates():
    plan, _ = make_plan(SHAPES["slipped_values"]().thinned(0).problem(), Runtime())
    assert not plan.left_out
