"""From verdicts to the correction of a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.model.correction import Basis, Correction, Trait, TraitKind
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import Example, Floats, Pairs
from zeroer_pg.engine.teaching.answers import as_answers
from zeroer_pg.engine.teaching.belief import LOGISTIC_BLUR, Belief, Hypothesis, believe
from zeroer_pg.engine.teaching.examples import MOST_VERDICTS, as_examples, spaced, trait_names
from zeroer_pg.engine.verdicts import Verdicts

# How wrong a model may be, each with its chance: the deviation of its cut in log-odds, and that of
# all its traits together. Most models are about right, and so a few odd answers change little.
CUT_ERRORS = {0.7: 0.7, 4.0: 0.3}
TRAIT_ERRORS = {0.7: 0.5, 2.5: 0.35, 7.0: 0.15}
BLURS = {1.2: 0.45, 2.5: 0.4, 5.0: 0.15}
WRONG_SHARES = {0.01: 0.6, 0.1: 0.4}
# A difference or a ceiling concerns few pairs, so each has a deviation of its own.
OWN_DEVIATIONS: dict[TraitKind, float] = {"difference": 0.5, "new ceiling": 0.15, "ceiling": 0.2}
LEAST_SPREAD = 0.1
MOST_TRAITS = 250  # of a wide table, those that vary most
TYPICAL_PAIRS = 5000
LEAST_F1, FEW_ANSWERS = 0.3, 10


@dataclass(frozen=True)
class Lesson:
    """A model, and the belief about its correction. The first coefficient is the offset."""

    model: Model
    basis: Basis
    belief: Belief
    examples: Mapping[int, Example]  # by the verdict's number, counting each yes and then each no

    def rows(self, pairs: Pairs, similarities: Floats) -> Floats:
        return self.basis.rows(self.model.traits(pairs, similarities))

    def examples_of(self, judged: Pairs) -> list[tuple[int, int, Example]]:
        """Each with the rows of its verdict."""
        return [(int(judged.left[n]), int(judged.right[n]), e) for n, e in self.examples.items()]


def teach(
    near: Neighbourhood, model: Model, verdicts: Verdicts, asked: Pairs, carried: Sequence[Example]
) -> Lesson:
    """`asked` has the verdicts that answer a question. The others are the person's own choice."""
    typical = spaced(len(near.pairs), TYPICAL_PAIRS)
    pairs, similarities = near.pairs[typical], near.similarities[typical]
    traits = model.traits(pairs, similarities)
    basis, deviations = _basis(traits, model.log_odds(pairs, similarities))
    own = as_examples(near, model, verdicts, asked)
    carried = [carried[number] for number in spaced(len(carried), MOST_VERDICTS)]
    answers = as_answers([*own.values(), *carried], basis, trait_names(model, traits))
    lesson = Lesson(model, basis, believe(_hypotheses(deviations), answers), own)
    if not len(answers.signs):
        return lesson
    questions = len(asked) + sum(example.is_asked for example in carried)
    offset = lesson.belief.mean[0] + _lenience(near, lesson, questions)
    correction = Correction(basis, float(offset), lesson.belief.mean[1:].astype(np.float32))
    return replace(lesson, model=replace(model, correction=correction))


def _hypotheses(deviations: Floats) -> list[Hypothesis]:
    choices = CUT_ERRORS, TRAIT_ERRORS, BLURS, WRONG_SHARES
    hypotheses = []
    for chosen in product(*(choice.items() for choice in choices)):
        (cut, of_traits, blur, wrong), chances = zip(*chosen, strict=True)
        errors = np.append(cut, of_traits * deviations)
        hypotheses.append(Hypothesis(errors, blur, wrong, np.prod(chances)))
    return hypotheses


def _lenience(near: Neighbourhood, lesson: Lesson, answers: int) -> float:
    """How far below even odds to cut. F1 is highest where the chance of a match is half of F1."""
    favourites = lesson.model.rivalry.favourites(near.pairs, near.scores)
    favourites = favourites[spaced(len(favourites), TYPICAL_PAIRS)]
    pairs, similarities = near.pairs[favourites], near.similarities[favourites]
    belief, rows = lesson.belief, lesson.rows(pairs, similarities)
    log_odds = lesson.model.log_odds(pairs, similarities) + rows @ belief.mean
    unit = belief.blur / LOGISTIC_BLUR
    chances = np.sort(sigmoid(log_odds / unit))[::-1]
    scores = 2 * np.cumsum(chances) / (np.arange(len(chances)) + 1 + chances.sum())
    best = scores.max(initial=LEAST_F1)
    return float(unit * np.log(2 / best - 1) * answers / (answers + FEW_ANSWERS))


def _basis(traits: Sequence[Trait], log_odds: Floats) -> tuple[Basis, Floats]:
    """The traits, centred on the pairs near the cut, and the unit of each one's slope."""
    values = np.array([trait.values for trait in traits], float)
    nearness = sigmoid(log_odds.astype(float) / 2) * sigmoid(-log_odds.astype(float) / 4) + 1e-9
    weights = (values == values) * nearness
    values, totals = np.nan_to_num(values), weights.sum(axis=1) + 1e-12
    centres = np.sum(weights * values, axis=1) / totals
    spreads = np.sqrt(np.sum(weights * (values - centres[:, None]) ** 2, axis=1) / totals)
    own = np.array([OWN_DEVIATIONS.get(trait.kind, 0) for trait in traits])
    presence = totals / (nearness.sum() + 1e-12)
    places = np.sort(np.argsort(-(spreads * presence + (own > 0)), kind="stable")[:MOST_TRAITS])
    shared = 1 / (spreads + LEAST_SPREAD) / np.sqrt(max(np.sum((presence * (own == 0))[places]), 1))
    basis = Basis(places, np.where(own > 0, 0, centres)[places].astype(np.float32))
    return basis, np.where(own > 0, own, shared)[places]
