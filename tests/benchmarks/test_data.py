from functools import partial

import numpy as np
import pytest

from benchmarks.data import SHAPES, people

GENERATORS = {
    **SHAPES,
    "people": partial(people, 1000),
    "people_link": partial(people, 1000, link=True),
}


@pytest.mark.parametrize("generate", GENERATORS.values(), ids=GENERATORS)
def test_tables_are_seeded_text_whose_order_and_ids_tell_nothing(generate):
    dataset, again = generate(seed=1), generate(seed=1)
    assert dataset.left.equals(again.left) and dataset.truth.equals(again.truth)
    assert not dataset.left.equals(generate(seed=2).left)
    assert dataset.left["id"].is_unique
    assert all(v is None or (isinstance(v, str) and v) for v in dataset.left.to_numpy().flat)

    pairs = dataset.true_pairs()
    assert len(np.unique(pairs.keys())) == len(pairs) > 100
    assert min(pairs.left.min(), pairs.right.min()) >= 0
    ids = dataset.truth.astype(int)
    for gaps in (pairs.right - pairs.left, ids["right_id"] - ids["left_id"]):
        assert np.std(gaps) > len(dataset.left) / 10


@pytest.mark.parametrize(("share", "matches"), [(0, 0), (0.3, 150), (1, 500)])
def test_duplicate_share_sets_the_overlap_of_linked_people(share, matches):
    dataset = people(1000, share, link=True)
    assert (len(dataset.left), len(dataset.right), len(dataset.truth)) == (500, 500, matches)


def test_one_table_can_have_no_duplicates():
    assert people(1000, duplicate_share=0).truth.empty
