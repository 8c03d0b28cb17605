"""Verdicts as examples, which go on teaching where their rows are absent.

An example names its traits, so it fits a model with other columns or features: one that the model
lacks is skipped, and one that the example lacks counts as missing.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.model.correction import Trait
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.sources import NO_SLOT
from zeroer_pg.engine.problem import DescribedPair, Example, Ints, Pairs
from zeroer_pg.engine.verdicts import Verdicts

MOST_VERDICTS = 2000


def spaced(count: int, most: int) -> Ints:
    """Up to `most` of the numbers below `count`, evenly spread."""
    return np.arange(min(count, most)) * count // max(min(count, most), 1)


def trait_names(model: Model, traits: Sequence[Trait]) -> list[str]:
    attributes, seen, names = model.layout().attributes, Counter[str](), []
    for trait in traits:
        name = f"{attributes[trait.group].name}: {trait.kind} {trait.name}".rstrip()
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def as_examples(
    near: Neighbourhood, model: Model, verdicts: Verdicts, asked: Pairs
) -> dict[int, Example]:
    """By the verdict's number, counting each yes and then each no."""
    places = near.pairs.find(verdicts.yes + verdicts.no)
    numbers = spaced(len(places), MOST_VERDICTS)
    places = places[numbers]
    is_asked = asked.distinct().find(near.pairs[places]) >= 0
    rivals = np.where(is_asked, _best_rivals(near, model, places, verdicts.no), -1)
    described = _described(near, model, np.union1d(places, rivals[rivals >= 0]))
    return {
        number: Example(number < len(verdicts.yes), answers, described[place], described.get(rival))
        for number, answers, place, rival in zip(
            numbers.tolist(), is_asked.tolist(), places.tolist(), rivals.tolist(), strict=True
        )
    }


def _described(near: Neighbourhood, model: Model, places: Ints) -> dict[int, DescribedPair]:
    pairs, similarities = near.pairs[places], near.similarities[places]
    traits = model.traits(pairs, similarities)
    names, rows = trait_names(model, traits), np.array([trait.values for trait in traits]).T
    return {
        place: DescribedPair(log_odds, {n: v for n, v in zip(names, row, strict=True) if v == v})
        for place, log_odds, row in zip(
            places.tolist(),
            model.log_odds(pairs, similarities).tolist(),
            rows.tolist(),
            strict=True,
        )
    }


def _best_rivals(near: Neighbourhood, model: Model, places: Ints, refused: Pairs) -> Ints:
    """For the pairs in these places, the place of the likeliest that excludes them, or -1."""
    best, highest = np.full(len(places), -1), np.full(len(places), -np.inf)
    for ends in model.sources.slots(near.pairs) if len(places) and model.sources.compete else []:
        others = np.flatnonzero(np.isin(ends, ends[places]) & (ends != NO_SLOT))
        log_odds = model.log_odds(near.pairs[others], near.similarities[others])
        log_odds[refused.distinct().find(near.pairs[others]) >= 0] = -np.inf
        for number, place in enumerate(places):
            rivals = np.where((ends[others] == ends[place]) & (others != place), log_odds, -np.inf)
            if rivals.max(initial=-np.inf) > highest[number]:
                best[number], highest[number] = others[rivals.argmax()], rivals.max()
    return best
