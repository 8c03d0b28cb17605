"""The paper's projection of the posteriors onto the transitivity constraints (its section 5.2)."""

from collections.abc import Callable

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs

UNMOVED, RAISED, LOWERED, FIXED = 0, 1, -1, 2
CONSTRAINTS_BETWEEN_TICKS = 2_000_000


class Constraints:
    """γ(i,j) γ(i,k) <= γ(j,k), wherever (i,j) and (i,k) are candidates with γ >= 0.5.

    `pairs` are all the scored pairs, each with left <= right, and the candidates come first.
    A pair that is not among them has γ = 0. The posteriors of `fixed` pairs never move.
    """

    def __init__(self, pairs: Pairs, candidates: int, records: int, fixed: Flags) -> None:
        self._candidates = pairs[:candidates]
        self._order = np.argsort(pairs.keys())
        self._partners = pairs.right[self._order].astype(np.int64)
        self._starts = np.searchsorted(pairs.left[self._order], np.arange(records + 1))
        self._moves = np.where(fixed, FIXED, UNMOVED).astype(np.int8)

    def project(self, posteriors: Floats, log_odds: Floats, tick: Callable[[], None]) -> Floats:
        """One greedy sweep. `log_odds` are the unconstrained ones, which price each move."""
        projected, moves = posteriors.copy(), self._moves.copy()
        likely = np.flatnonzero(posteriors[: len(self._candidates)] >= 0.5)
        likely = likely[np.argsort(-log_odds[likely], kind="stable")]
        # Each likely pair under both its records, a record's strongest pair first.
        ends = np.stack([self._candidates.left[likely], self._candidates.right[likely]], axis=1)
        order = np.argsort(ends.ravel(), kind="stable")
        hubs, others = ends.ravel()[order], ends[:, ::-1].ravel()[order].astype(np.int64)
        spokes = likely[order // 2]
        hub_ends = np.searchsorted(hubs, hubs, side="right")
        done = 0
        while done < len(spokes):
            tick()
            done = _sweep(
                done,
                spokes,
                others,
                hub_ends,
                self._starts,
                self._partners,
                self._order,
                projected,
                log_odds,
                moves,
            )
        return projected


@kernel
def _free_energy(posterior: float, log_odds: float) -> float:
    """One pair's term of F, up to a constant."""
    energy = posterior * log_odds
    if 0 < posterior < 1:
        energy -= posterior * np.log(posterior) + (1 - posterior) * np.log1p(-posterior)
    return energy


@kernel
def _sweep(
    start: int,
    spokes: Ints,
    others: Ints,
    hub_ends: Ints,
    starts: Ints,
    partners: Ints,
    order: Ints,
    posteriors: Floats,
    log_odds: Floats,
    moves: Ints,
) -> int:
    """Visits the constraints from spoke `start` on, and returns where it paused."""
    visited = 0
    for at in range(start, len(spokes)):
        if visited > CONSTRAINTS_BETWEEN_TICKS:
            return at
        first = spokes[at]
        for later in range(at + 1, hub_ends[at]):
            second = spokes[later]
            visited += 1
            if posteriors[first] < 0.5:
                break
            if posteriors[second] < 0.5:
                continue
            low, high = min(others[at], others[later]), max(others[at], others[later])
            place = starts[low] + np.searchsorted(partners[starts[low] : starts[low + 1]], high)
            third = order[place] if place < starts[low + 1] and partners[place] == high else -1
            bound = posteriors[third] if third >= 0 else 0.0
            product = posteriors[first] * posteriors[second]
            if product <= bound:
                continue
            # The axis that keeps F highest, among those that undo no earlier move.
            best_gain, best_pair, best_value, best_move = -np.inf, -1, 0.0, UNMOVED
            for pair, value, move in (
                (second, bound / posteriors[first], LOWERED),
                (first, bound / posteriors[second], LOWERED),
                (third, product, RAISED),
            ):
                if pair >= 0 and (moves[pair] == UNMOVED or moves[pair] == move):
                    gain = _free_energy(value, log_odds[pair])
                    gain -= _free_energy(posteriors[pair], log_odds[pair])
                    if gain > best_gain:
                        best_gain, best_pair, best_value, best_move = gain, pair, value, move
            if best_pair >= 0:
                posteriors[best_pair], moves[best_pair] = best_value, best_move
    return len(spokes)
