"""What verdicts teach, and what they must not."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from benchmarks.data import people
from benchmarks.teaching import InEngine, curve
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.problem import Pairs, Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.teaching.belief import Answers, Hypothesis, believe


def test_the_belief_is_close_to_the_exact_posterior():
    rng = np.random.default_rng(0)
    rows, log_odds = rng.normal(size=(25, 3)), rng.normal(size=25)
    signs = np.sign(log_odds + rows @ [2, -1, 0] + rng.normal(size=25))
    hypotheses = [Hypothesis(np.full(3, scale), 1.5, 0.02, 0.5) for scale in (0.5, 3)]
    belief = believe(hypotheses, Answers(rows, np.zeros((25, 0)), log_odds, signs))
    draws = np.vstack([rng.normal(size=(50_000, 3)) * h.deviations for h in hypotheses])
    weights = np.prod(0.02 + 0.96 * ndtr(signs * (log_odds + draws @ rows.T) / 1.5), axis=1)
    assert belief.mean == pytest.approx(np.average(draws, 0, weights), abs=0.15)
    assert belief.covariance == pytest.approx(np.cov(draws.T, aweights=weights), abs=0.2)


@pytest.mark.parametrize(("link", "epsilon"), [(False, 0.1), (False, 0.99), (True, 0.99)])
def test_answers_repair_a_cut_that_is_far_off(link, epsilon):
    data = people(1000, link=link)
    best = InEngine(data).f1()
    before, *_, after = islice(curve(InEngine(data, epsilon), data, False), 5)
    assert best - after < (best - before) / 3


@pytest.mark.parametrize("link", [False, True])
def test_wrong_answers_spoil_no_good_result(link):
    data = people(1500, link=link)
    before, *later = islice(curve(InEngine(data), data, True), 4)
    assert min(later) > before - 0.02


@pytest.mark.parametrize("only_missed", [False, True])
def test_a_list_of_known_matches_does_not_make_every_pair_one(only_missed):
    data = people(1500)
    settings, true = Settings(epsilon=0.8), data.true_pairs().distinct()
    before = resolve(data.problem(), settings, Runtime()).matches
    known = true[before.find(true) < 0] if only_missed else true[::3]
    assert len(known) > 5
    after = resolve(replace(data.problem(), known_matches=known), settings, Runtime()).matches
    assert np.mean(true.find(after) >= 0) > np.mean(true.find(before) >= 0) - 0.02


def test_questions_are_candidates_on_distinct_rows_without_a_verdict():
    data = people(1000)
    pupil = InEngine(data)
    first = pupil.questions()
    pupil.learn(first, data.true_pairs().distinct().find(first) >= 0)
    asked = pupil.result.questions + first
    candidates = sum((b.pairs for b in pupil.result.candidate_batches()), Pairs.none())
    assert (candidates.find(asked) >= 0).all()
    assert len(np.unique([asked.left, asked.right])) == 2 * len(asked) > 100
    correction = StoredModel.from_bytes(pupil.result.model).model.correction
    assert correction.slopes.any()


@pytest.mark.parametrize("twins_match", [False, True])
def test_answers_decide_whether_another_given_name_is_another_person(twins_match):
    data = people(1200)
    rng = np.random.default_rng(0)
    [given] = [column for column in data.left if "given" in column or "first" in column]
    alone = data.left[~data.left["id"].isin(data.truth.to_numpy().ravel())].dropna()[:80]
    twins = alone.assign(id="t" + alone["id"], **{given: rng.permutation(alone[given])})
    twinned = pd.DataFrame({"left_id": alone["id"], "right_id": twins["id"]})
    data = replace(data, left=pd.concat([data.left, twins]))
    pairs = replace(data, truth=twinned).true_pairs()
    if twins_match:
        data = replace(data, truth=pd.concat([data.truth, twinned]))
    pupil = InEngine(data)
    list(islice(curve(pupil, data, False), 4))
    assert np.mean(pupil.result.matches.find(pairs) >= 0) == pytest.approx(
        int(twins_match), abs=0.15
    )


@pytest.mark.parametrize("link", [False, True])
def test_examples_teach_on_other_rows_whose_columns_are_in_another_order(link):
    """To this teacher, whoever has moved to another city is another customer."""

    def have_moved(problem, pairs):
        tables = problem.left, problem.right or problem.left
        left, right = (np.array(table.column("city").values()) for table in tables)
        left, right = np.char.lower(left[pairs.left]), np.char.lower(right[pairs.right])
        return (left.astype("U2") != right.astype("U2")) & (left != "") & (right != "")

    data = people(1000, 0.4, link=link)
    pupil, true = InEngine(data), data.true_pairs().distinct()
    moved = have_moved(pupil.problem, true)
    asked = true[moved][:15] + true[~moved][:15]
    pupil.learn(asked, ~have_moved(pupil.problem, asked))
    examples = [example for *_, example in pupil.result.examples]
    assert len(examples) == len(asked)

    other = people(1000, 0.4, link=link, seed=1).problem()
    other = replace(other, left=replace(other.left, columns=other.left.columns[::-1]))
    before, after = (
        have_moved(other, resolve(replace(other, examples=given), Settings(), Runtime()).matches)
        for given in ([], examples)
    )
    assert after.sum() < before.sum() / 2 and np.sum(~after) > 0.9 * np.sum(~before)
