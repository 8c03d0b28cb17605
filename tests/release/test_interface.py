"""What a program written against the released commit may rely on."""

import json
from pathlib import Path

from tests.release.interface import facts
from tests.sql_helpers import load_restaurants, value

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
}


def test_the_released_routines_columns_methods_and_flags_remain(db):
    released = Path(__file__).with_name("interface_10dc7cd.txt").read_text().splitlines()
    assert len(released) == 391
    assert sorted(set(released) - set(facts(db))) == []


def test_the_released_options_remain(db):
    load_restaurants(db, 5)
    for option, settings in OPTIONS.items():
        for setting in settings:
            given = json.dumps({option: setting})
            db.execute("SELECT zeroer.create_task('guide', 'reviews', options => %s)", [given])
            assert value(db, "SELECT options FROM zeroer.tasks")[option] == setting
