"""The generators of everyday tables."""

import pytest

from benchmarks.data.everyday import EVERYDAY


@pytest.mark.parametrize("name", EVERYDAY)
def test_a_seed_decides_the_table_and_its_truth(name):
    first, again, other = (EVERYDAY[name](seed=seed, size=300) for seed in (1, 1, 2))
    assert first.left.equals(again.left) and first.truth.equals(again.truth)
    assert not first.left.equals(other.left)
    assert (first.right is not None) == name.endswith("_link")
    pairs = first.true_pairs()
    assert len(pairs) > 10 and min(pairs.left.min(), pairs.right.min()) >= 0
