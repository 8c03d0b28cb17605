import pytest

from tests.sql_helpers import match, value


@pytest.mark.parametrize(
    "execution", [pytest.param("inline", marks=pytest.mark.plpython), "worker"]
)
@pytest.mark.parametrize(("name", "floor"), [("fodors_zagats", 0.97), ("febrl3", 0.99)])
def test_f1_with_no_settings(db, load_dataset, name, floor, execution):
    left, right, truth = load_dataset(db, name)
    options = f"""options => '{{"execution": "{execution}"}}'"""
    task = match(db, f"'{left}', '{right or left}', {options}")
    assert value(db, "SELECT f1 FROM zeroer.evaluate(%s, %s)", task, truth) >= floor
