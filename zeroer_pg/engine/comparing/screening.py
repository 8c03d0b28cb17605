"""Sparing the comparison of neighbours that a glance shows to be strangers.

In a large table most neighbours are. They still count as rivals, for which an estimate of their
score will do. The estimate and its cut are fitted to a sample that is compared in full, so where a
glance tells little, nothing is spared.
"""

from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.arrays.similarity import cosine, edit_similarity
from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.features import PAIRS_PER_BATCH, compare_all, unswapped
from zeroer_pg.engine.problem import Flags, Floats, Pairs
from zeroer_pg.engine.reading.records import Field
from zeroer_pg.engine.runtime import Runtime, spans

FEWEST_PAIRS = 400_000
SAMPLE_PAIRS = 25_000
PLAUSIBLE = 0.3  # a score of agreement, well below that of the weakest matches
MISSED = 0.005  # of the sample's plausible pairs, which may fall below the cut
FEWEST_PLAUSIBLE = 200  # the sample's best pairs stand in if it has fewer
LEAST_SPARED = 0.4  # of the pairs; less would not pay for the glances


def screen(
    fields: Sequence[Field], pairs: Pairs, agreement: Agreement, runtime: Runtime
) -> tuple[Flags, Floats]:
    """Which pairs to compare in full, and the others' scores."""
    everything = np.ones(len(pairs), bool), np.zeros(len(pairs), np.float32)
    if len(pairs) < FEWEST_PAIRS:
        return everything
    sample = pairs[np.arange(0, len(pairs), max(len(pairs) // SAMPLE_PAIRS, 1))]
    scores = agreement.score(compare_all(fields, sample, runtime))
    glances = _glances(fields, sample).astype(float)
    # The ridge settles the weights of attributes that never vary.
    products = glances @ glances.T + 1e-3 * np.eye(len(glances))
    weights = np.linalg.solve(products, glances @ scores)
    fitted = weights @ glances
    plausible = scores >= min(PLAUSIBLE, np.sort(scores)[-FEWEST_PLAUSIBLE:][0])
    cut = min(np.quantile(fitted[plausible], MISSED), PLAUSIBLE)
    if np.mean(fitted < cut) < LEAST_SPARED:
        return everything
    batches = [pairs[batch] for batch in spans(len(pairs), PAIRS_PER_BATCH)]
    shared = (fields, weights.astype(np.float32))
    estimates = np.concatenate(list(runtime.map(_estimates, shared, batches)))
    return estimates >= cut, estimates


def _estimates(shared: tuple[Sequence[Field], Floats], pairs: Pairs) -> Floats:
    fields, weights = shared
    return weights @ _glances(fields, pairs)


def _glances(fields: Sequence[Field], pairs: Pairs) -> Floats:
    """(measures, pairs): what is quick to tell, and a constant."""
    rows = [np.ones(len(pairs), bool), cosine(fields[-1].token_sets[0], pairs.left, pairs.right)]
    for field, (left, right) in zip(fields[:-1], unswapped(fields, pairs), strict=False):
        edits = edit_similarity(field.strings, left, right)
        missing, edits = np.isnan(edits), np.fmax(edits, 0)
        rows += [missing, edits, edits * edits, edits == 1]
    return np.array(rows, np.float32)
