import pytest

from benchmarks.data import PUBLIC
from tests.accuracy.floors import assert_above_floor


@pytest.mark.parametrize("name", PUBLIC)
def test_f1_with_no_settings(db, name):
    assert_above_floor(db, name)
