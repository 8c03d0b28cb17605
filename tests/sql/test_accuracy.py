import pytest

from benchmarks.accuracy import FLOORS
from tests.sql_helpers import match, value

# The floor of fodors_zagats allows two wrong pairs, and the method makes three.
GUARDED = FLOORS | {"fodors_zagats": 0.98}
QUICK = ("dblp_acm", "abt_buy", "amazon_google", "walmart_amazon", "fake_1000", "cora")


def f1(db, tables, execution="auto"):
    left, right, truth = tables
    options = f"""options => '{{"execution": "{execution}"}}'"""
    task = match(db, f"'{left}', '{right or left}', {options}")
    return value(db, "SELECT f1 FROM zeroer.evaluate(%s, %s)", task, truth)


@pytest.mark.parametrize(
    "execution", [pytest.param("inline", marks=pytest.mark.plpython), "worker"]
)
@pytest.mark.parametrize("name", ["fodors_zagats", "febrl3"])
def test_f1_with_no_settings_in_both_hosts(db, load_dataset, name, execution):
    assert f1(db, load_dataset(db, name), execution) >= GUARDED[name]


def test_the_floors_of_the_quick_sets(db, load_dataset):
    scores = {name: f1(db, load_dataset(db, name)) for name in QUICK}
    assert {name: score for name, score in scores.items() if score < GUARDED[name]} == {}
