"""Match quality as the tables change: fewer duplicates, other sizes, stacked. Prints Markdown."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from benchmarks.accuracy import EITHER_SIDE, SAMPLED_ROWS, chosen, dataset, parser_for, resolved
from benchmarks.data import Dataset
from benchmarks.markdown import print_header, print_row
from zeroer_pg.engine.problem import Problem, Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

SIZES = (300, 1000, 3000, 10_000)  # rows
KEPT = (1, 0.5, 0.25, 0.1)  # of the entities' duplicates
STACKS = {"stacked with a source": "c0", "stacked without": None}
FALL = 0.2  # of F1, from one step to the next
FEWEST_PAIRS = 20  # with fewer true ones, F1 is mostly luck


@dataclass(frozen=True)
class Outcome:
    f1: float
    precision: float
    claimed: float  # the matches' mean probability
    trust: str


def outcomes(tables: dict[str, Dataset]) -> dict[str, Outcome]:
    found = {}
    for title, data in tables.items():
        if len(data.truth) >= FEWEST_PAIRS:
            result = resolved(data)
            right = np.isin(result.matches.keys(), data.true_pairs().keys())
            sums = right.sum(), expit(result.match_log_odds).sum()
            precision, claimed = np.divide(sums, max(len(right), 1))
            trust = result.assessment.trust
            found[title] = Outcome(data.f1(result.matches), precision, claimed, trust)
    return found


def cliffs(groups: dict[str, Sequence[str]]) -> None:
    titles = [*(f"{size:,} rows" for size in SIZES), *(f"{kept:.0%} kept" for kept in KEPT)]
    print_header("Set", *titles, *STACKS, "Matched to its copy")
    falls: list[str] = []
    runs: dict[tuple[str, str], list[Outcome]] = defaultdict(list)  # by kind of task and title
    for name in (name for names in groups.values() for name in names):
        data, sample = dataset(name), dataset(name).sampled(SAMPLED_ROWS)
        sizes = [size for size in SIZES if size < 3 * sum(data.problem().sizes())]
        by_size = outcomes({f"{size:,} rows": data.sampled(size) for size in sizes})
        by_share = outcomes({f"{k:.0%} kept": sample.thinned(k, EITHER_SIDE) for k in KEPT})
        stacks = {} if data.right is None else STACKS
        stacked = outcomes({title: sample.stacked(column) for title, column in stacks.items()})
        for steps in (by_size, by_share, {"linked": by_share["100% kept"], **stacked}):
            falls += [
                f"{name}: {one.f1:.2f} at {first}, {other.f1:.2f} at {second}"
                for (first, one), (second, other) in pairwise(steps.items())
                if abs(one.f1 - other.f1) > FALL
            ]
        found = by_size | by_share | stacked
        for title, outcome in found.items():
            runs["Links" if stacks else "Deduplications", title].append(outcome)
        cells = [f"{found[t].f1:.2f}" if t in found else "" for t in (*titles, *STACKS)]
        print_row(name, *cells, _copy(data.sampled(SIZES[1])))
    print(f"\nChanges of more than {FALL} in one step:\n", *falls or ["none"], sep="\n- ")

    print_header("Tables", "Sets", "Mean F1", "Mean gap between probability and precision")
    for title, some in sorted(runs.items()):
        gaps = [abs(run.claimed - run.precision) for run in some]
        means = np.mean([run.f1 for run in some]), np.mean(gaps)
        print_row(", ".join(title), str(len(some)), *(f"{mean:.3f}" for mean in means))
    _print_trust([run for some in runs.values() for run in some])


def _print_trust(runs: Sequence[Outcome]) -> None:
    bands = {
        "F1 under 0.5": [run for run in runs if run.f1 < 0.5],
        "F1 from 0.5 to 0.9": [run for run in runs if 0.5 <= run.f1 < 0.9],
        "F1 above 0.9": [run for run in runs if run.f1 >= 0.9],
        "F1 or precision under 0.8": [run for run in runs if min(run.f1, run.precision) < 0.8],
    }
    print_header("Runs with", "Runs", "Trust high", "Trust medium", "Trust low")
    for band, some in bands.items():
        trusts = [run.trust for run in some]
        print_row(band, str(len(some)), *(str(trusts.count(t)) for t in ("high", "medium", "low")))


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
