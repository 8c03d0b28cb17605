"""Values survive the trip as payloads."""

import pickle

import numpy as np

from zeroer_pg.hosts.scale_out.payloads import LARGE_BYTES, Payload


def test_large_arrays_and_bytes_travel_outside_the_pickle():
    array, data = np.arange(LARGE_BYTES), b"ab\0" * LARGE_BYTES
    value = [array, data, array, data, b"", b"small", np.arange(3)]
    payload = Payload.of(value)
    assert len(payload.arrays) == 2
    assert len(payload.pickled) < 1000
    opened = pickle.loads(pickle.dumps(payload)).opened()
    assert list(map(type, opened)) == list(map(type, value))
    np.testing.assert_equal(opened, value)
