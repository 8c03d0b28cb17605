"""Match quality as the tables change: fewer duplicates, other sizes, stacked. Prints Markdown."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from benchmarks.accuracy import EITHER_SIDE, SAMPLED_ROWS, chosen, dataset, parser_for, resolved
from benchmarks.data import Dataset
from benchmarks.markdown import print_header, print_row
from zeroer_pg.engine.problem import Problem, Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

SIZES = (300, 1000, 3000, 10_000)  # rows
KEPT = (1, 0.5, 0.25, 0.1)  # of the entities' duplicates
FALL = 0.2  # of F1, from one step to the next
FEWEST_PAIRS = 20  # with fewer true ones, F1 is mostly luck


def cliffs(groups: dict[str, Sequence[str]]) -> None:
    titles = [*(f"{size:,} rows" for size in SIZES), *(f"{kept:.0%} kept" for kept in KEPT)]
    print_header("Set", *titles, "Stacked", "Matched to its copy")
    falls: list[str] = []
    outcomes: list[tuple[float, str]] = []

    def score(data: Dataset) -> float:
        if len(data.truth) < FEWEST_PAIRS:
            return np.nan
        result = resolved(data)
        outcomes.append((data.f1(result.matches), result.assessment.trust))
        return outcomes[-1][0]

    for name in (name for names in groups.values() for name in names):
        data, sample = dataset(name), dataset(name).sampled(SAMPLED_ROWS)
        sizes = [size for size in SIZES if size < 3 * sum(data.problem().sizes())]
        by_size = {f"{size:,} rows": score(data.sampled(size)) for size in sizes}
        by_share = {f"{kept:.0%} kept": score(sample.thinned(kept, EITHER_SIDE)) for kept in KEPT}
        stacked = {} if data.right is None else {"stacked": score(sample.stacked())}
        for steps in (by_size, by_share, {"linked": by_share["100% kept"], **stacked}):
            falls += [
                f"{name}: {one:.2f} at {first}, {other:.2f} at {second}"
                for (first, one), (second, other) in pairwise(steps.items())
                if abs(one - other) > FALL
            ]
        figures = [(by_size | by_share | stacked).get(t, np.nan) for t in (*titles, "stacked")]
        cells = ["" if np.isnan(figure) else f"{figure:.2f}" for figure in figures]
        print_row(name, *cells, _copy(data.sampled(SIZES[1])))
    print(f"\nChanges of more than {FALL} in one step:\n", *falls or ["none"], sep="\n- ")

    print_header("F1 of a run", "Runs", "Trust high", "Trust medium", "Trust low")
    for band, low, high in (("under 0.5", 0, 0.5), ("0.5 to 0.9", 0.5, 0.9), ("above 0.9", 0.9, 2)):
        trusts = [trust for found, trust in outcomes if low <= found < high]
        print_row(
            band, str(len(trusts)), *(str(trusts.count(t)) for t in ("high", "medium", "low"))
        )


def _copy(data: Dataset) -> str:
    table = data.problem().left
    matches = resolve(Problem(table, table), Settings(device="cpu"), Runtime()).matches
    return f"{np.sum(matches.left == matches.right)} of {table.size}"


if __name__ == "__main__":
    parser = parser_for(__doc__, ["first ten", "further", "later", "sealed"])
    try:
        cliffs(chosen(parser.parse_args()))
    except FileNotFoundError as error:
        parser.error(str(error))
