"""What a program written against a released commit may rely on.

Each commit's listing holds what it added to those before it.
"""

import json
from pathlib import Path

import pytest

from tests.release.interface import facts
from tests.release.released import FIRST, SECOND
from tests.sql_helpers import load_restaurants, match, value

OPTIONS = {
    "method": ["auto", "paper"],
    "features": ["auto", "magellan"],
    "cardinality": ["auto", "one_to_one", "one_to_many", "many_to_one", "many_to_many"],
    "execution": ["auto", "inline", "worker"],
    "device": ["auto", "cpu", "gpu"],
    "kappa": [0, 0.5, 1],
    "epsilon": [0, 0.5, 1],
    "max_iterations": [1, 100_000],
    "neighbours": [1, 1_000],
    "max_candidates": [1, 50_000_000],
    "threads": [1, 64],
    "max_lost_share": [0, 0.5, 1],
    "roles": [{"name": "company", "city": None}],
    "must_agree": [["phone"], [["phone", "city"]]],
    "must_differ": [["phone"], [["phone", "city"]]],
    "same_if_equal": [["phone"], [["phone", "city"]]],
}
ROLES = """given_name middle_name surname full_name suffix birth_date sex email phone address
    house_number unit city region postcode coordinates title size national_id company"""


@pytest.mark.parametrize(("commit", "count"), [(FIRST, 391), (SECOND, 110)])
def test_the_released_routines_columns_methods_and_flags_remain(db, commit, count):
    released = Path(__file__).with_name(f"interface_{commit}.txt").read_text().splitlines()
    assert len(released) == count
    assert sorted(set(released) - set(facts(db))) == []


def test_the_released_options_remain(db):
    load_restaurants(db, 5)
    for option, settings in OPTIONS.items():
        for setting in settings:
            given = json.dumps({option: setting})
            db.execute("SELECT zeroer.create_task('guide', 'reviews', options => %s)", [given])
            assert value(db, "SELECT options FROM zeroer.tasks")[option] == setting


def test_the_released_roles_remain(db):
    roles = {f"column_{place}": role for place, role in enumerate(ROLES.split())}
    columns = ", ".join(f"n || ',' || n AS {name}" for name in roles)
    db.execute(f"CREATE TABLE wide AS SELECT n AS id, {columns} FROM generate_series(1, 9) n")
    match(db, f"'wide', options => '{json.dumps({'roles': roles})}'")
    assert value(db, "SELECT status FROM zeroer.runs") == "succeeded"
