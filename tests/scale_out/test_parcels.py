"""Values survive the trip as parcels."""

import numpy as np

from zeroer_pg.hosts.parcels import LARGE_BYTES, Parcel


def test_large_arrays_and_bytes_travel_outside_the_pickle():
    array, data = np.arange(LARGE_BYTES), b"ab\0" * LARGE_BYTES
    value = [array, data, array, data, b"", b"small", np.arange(3)]
    parcel = Parcel.of(value)
    assert len(parcel.arrays) == 2
    assert len(parcel.pickled) < 1000
    opened = Parcel.from_list(parcel.as_list()).opened()
    assert list(map(type, opened)) == list(map(type, value))
    np.testing.assert_equal(opened, value)
