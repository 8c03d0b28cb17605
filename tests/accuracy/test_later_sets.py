import pytest

from benchmarks.data import LATER
from tests.accuracy.floors import assert_above_floor


@pytest.mark.parametrize("name", LATER)
def test_f1_with_no_settings(db, name):
    assert_above_floor(db, name)
