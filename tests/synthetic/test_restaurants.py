from zeroer_pg.synthetic.restaurants import generate


def test_the_seed_decides_the_tables():
    assert generate(seed=1) == generate(seed=1) != generate(seed=2)


def test_true_pairs_are_noisy_and_some_other_pairs_look_alike():
    tables = generate()
    left, right = ({row[0]: row for row in rows} for rows in (tables.left, tables.right))
    truth = set(tables.truth)
    renamed = sum(left[one][1] != right[other][1] for one, other in truth)
    namesakes = {(a[0], b[0]) for a in tables.left for b in tables.right if a[1] == b[1]}

    assert len(dict(truth)) == len(set(dict(truth).values())) == len(truth) > 150
    assert 0.3 < renamed / len(truth) < 0.8
    assert len(namesakes - truth) > 20
