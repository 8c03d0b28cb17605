"""Rows of delimited fields become columns."""

from hypothesis import given, settings
from hypothesis import strategies as st

from zeroer_pg.engine.arrays.delimited import columns_of
from zeroer_pg.engine.problem import Column

VALUES = st.none() | st.text("aé 語", max_size=5)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(VALUES, VALUES, VALUES), max_size=6))
def test_columns_hold_the_values_of_their_rows(rows):
    fields = "".join(("\x1e" if v is None else v) + "\x1f" for row in rows for v in row).encode()
    expected = [Column.of("", [row[place] for row in rows]).data for place in range(3)]
    assert columns_of(fields, len(rows), 3) == expected
    assert columns_of(fields + b"\x1f", len(rows), 3) is None
