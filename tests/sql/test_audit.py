"""zeroer.quality, and the sample that it rests on."""

import numpy as np
import pytest
from scipy.stats import hypergeom

from tests.sql_helpers import (
    finish,
    load_restaurants,
    match,
    matches,
    new_role,
    refused,
    rows,
    value,
)
from zeroer_pg.client import Client

LINK = "guide_reviews"


def is_right(left_id):
    """A made-up truth, by which a quarter of the matches are wrong."""
    return int(left_id) % 4 > 0


def audit(db, n):
    query = "SELECT left_id, right_id FROM zeroer.questions(%s, %s, purpose => 'audit')"
    drawn = rows(db, query, LINK, n)
    for pair in drawn:
        decide = "SELECT zeroer.decide(%s, %s::text, %s::text, %s)"
        db.execute(decide, [LINK, *pair, is_right(pair[0])])
    return drawn


def quality(db):
    return rows(db, "SELECT * FROM zeroer.quality(%s)", LINK)[0]


def true_precision(db):
    return np.mean([is_right(left) for left, _, _ in matches(db)])


@pytest.fixture
def linked(db):
    load_restaurants(db, 300)
    match(db)
    db.execute("SELECT setseed(0)")
    return db


def test_teaching_answers_are_no_sample(linked, dsn):
    with Client(dsn) as client:
        drawn = client.questions(LINK, 5, "audit")
        assert drawn.equals(client.questions(LINK, 5, purpose="audit"))
        assert list(drawn) == list(client.review(LINK))
        assert (drawn.probability > 0.5).all() and drawn.left_record.notna().all()
        for pair in client.questions(LINK, 20).itertuples():
            if pair.left_id not in set(drawn.left_id):
                client.decide(LINK, pair.left_id, pair.right_id, False)
        [found] = client.quality(LINK).itertuples()
    assert (found.precision, found.answered, found.matches) == (None, 0, len(matches(linked)))
    assert "Recall is unknown" in found.note


def test_the_estimate_is_of_the_matches_as_the_answers_left_them(linked):
    first = audit(linked, 30)
    precision, lower, upper, answered, count, _ = quality(linked)
    assert (answered, count) == (30, len(matches(linked)))
    assert lower < precision < upper and lower < true_precision(linked) < upper < 1
    assert not set(first) & set(audit(linked, 10_000))
    assert quality(linked)[:3] == (1, 1, 1)


def test_changed_matches_widen_the_interval_until_a_new_audit(linked):
    linked.execute("CREATE TABLE later AS SELECT * FROM guide WHERE id % 4 = 0")
    linked.execute("DELETE FROM guide WHERE id % 4 = 0")
    finish(linked, f"zeroer.run('{LINK}')")
    audit(linked, 40)
    assert quality(linked)[1] > 0.9
    linked.execute("INSERT INTO guide TABLE later")
    finish(linked, f"zeroer.refresh('{LINK}')")
    _, lower, _, answered, _, note = quality(linked)
    assert lower < true_precision(linked) < 0.9
    assert answered == 40 and "have come" in note
    audit(linked, 10)
    assert quality(linked)[3] == 10
    linked.execute("SELECT zeroer.drop_task(%s, true)", [LINK])
    assert value(linked, "SELECT count(*) FROM zeroer._audit") == 0


def test_an_owner_without_other_rights_can_audit(db):
    with new_role(db, "owner") as owner:
        load_restaurants(owner, 60)
        match(owner)
        audit(owner, 5)
        assert quality(owner)[3] == 5


def test_simulated_audits_cover_the_true_precision(linked):
    covered = []
    for _ in range(60):
        with linked.transaction(force_rollback=True):
            audit(linked, 12)
            _, lower, upper, *_ = quality(linked)
            covered.append(lower <= true_precision(linked) <= upper)
    assert np.mean(covered) >= 0.92


@pytest.mark.parametrize("size", [120, 1000, 100_000])
@pytest.mark.parametrize("answered", [5, 30, 100])
def test_the_interval_covers_at_any_precision(db, size, answered):
    query = "SELECT i.* FROM generate_series(0, %s) k, zeroer._share_interval(k, %s, %s) i"
    rest, correct = size - answered, np.arange(answered + 1)
    lower, upper = np.array(rows(db, query, answered, answered, rest)).T
    for true in np.rint(np.linspace(0, size, 101)):
        others = true - correct
        covers = (np.floor(lower * rest) <= others) & (others <= np.ceil(upper * rest))
        assert hypergeom.pmf(correct, size, true, answered) @ covers >= 0.945


def test_a_read_only_transaction_is_told_why_it_cannot_draw(db):
    load_restaurants(db, 30)
    match(db)
    db.execute("SET default_transaction_read_only = on")
    refused(db, f"SELECT zeroer.questions('{LINK}', 5, 'audit')", "25006", "an audit notes")
