import pytest

from benchmarks.data import SEALED
from tests.accuracy.floors import assert_above_floor


@pytest.mark.parametrize("name", SEALED)
def test_f1_with_no_settings(db, name):
    assert_above_floor(db, name)
