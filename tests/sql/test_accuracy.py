import pytest

from tests.sql_helpers import match, value

# They guard against a broken method, and are no goals: each is a little under today's figure.
GUARDED = {
    **{"fodors_zagats": 0.96, "febrl3": 0.97, "dblp_acm": 0.96, "abt_buy": 0.9},
    **{"amazon_google": 0.6, "fake_1000": 0.93, "cora": 0.84, "rldata10000": 0.93},
    **{"geo_settlements": 0.93, "autofj_elections": 0.76, "yale_catalog_people": 0.9},
}
QUICK = list(GUARDED)[2:]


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
