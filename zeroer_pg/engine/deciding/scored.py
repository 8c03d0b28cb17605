"""Pairs of records with their log-odds."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.compared import Compared, even_batches, unpacked
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.runtime import Runtime


@dataclass(frozen=True)
class Scored:
    pairs: Pairs  # sorted
    log_odds: Floats

    def __add__(self, other: "Scored") -> "Scored":
        pairs = self.pairs + other.pairs
        order = np.argsort(pairs.keys(), kind="stable")
        return Scored(pairs[order], np.append(self.log_odds, other.log_odds)[order])


def score(compared: Compared, model: Model, pairs: Pairs, runtime: Runtime) -> Scored:
    """Leaves their features in `compared`."""
    return Scored(pairs, compared.add(pairs, model.log_odds, runtime))


def score_neighbours(compared: Compared, model: Model, runtime: Runtime) -> Scored:
    """Those that screening spared are left out."""
    pairs, rows = compared.kept[0].pairs, compared.kept[0].rows
    batches = [(pairs[batch], rows[batch]) for batch in even_batches(len(pairs))]
    results = runtime.map(_weigh_batch, model, batches)
    return Scored(pairs, np.concatenate([np.empty(0, np.float32), *results]))


def _weigh_batch(model: Model, batch: tuple[Pairs, Ints]) -> Floats:
    pairs, rows = batch
    return model.log_odds(pairs, unpacked(rows))
