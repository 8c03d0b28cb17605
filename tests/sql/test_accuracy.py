import pytest

from tests.accuracy.floors import assert_above_floor


@pytest.mark.parametrize(
    "execution", [pytest.param("inline", marks=pytest.mark.plpython), "worker"]
)
@pytest.mark.parametrize("name", ["fodors_zagats", "febrl3"])
def test_f1_with_no_settings_in_both_hosts(db, name, execution):
    assert_above_floor(db, name, execution)
