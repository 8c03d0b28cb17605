"""Match quality with no settings: F1, trust, calibration and ablation. Prints Markdown."""

import argparse
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.special import expit

from benchmarks import database
from benchmarks.data import CASES, FURTHER, PUBLIC, SEALED, SHAPES, Dataset, people, public
from benchmarks.data.everyday import EVERYDAY
from benchmarks.markdown import print_header, print_row
from zeroer_pg.engine.problem import Settings
from zeroer_pg.engine.resolution import Resolution
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

SYNTHETIC: dict[str, Callable[..., Dataset]] = {
    "people_link": partial(people, 20_000, link=True),
    "people_dedupe": partial(people, 20_000),
    **SHAPES,
}
GROUPS: dict[str, Sequence[str]] = {
    "first ten": PUBLIC,
    "further": FURTHER,
    "sealed": SEALED,
    "cases": CASES,
    "shapes": list(SYNTHETIC),
    "everyday": list(EVERYDAY),
}
UNSEEN_SEED = 7  # the constants were chosen on each generator's default seed
SAMPLED_ROWS = 5000  # for calibration and ablation
BANDS = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
FEWEST_IN_A_BAND = 20
MECHANISMS = (
    *("mixture", "correlation", "regularisation", "transitivity"),
    *("chance", "rivals", "share", "differences", "growth"),
)


@cache
def dataset(name: str) -> Dataset:
    generate = (SYNTHETIC | EVERYDAY).get(name)
    return generate(seed=UNSEEN_SEED) if generate else public(name)


def resolved(data: Dataset, *without: str) -> Resolution:
    kappa = 1e-6 if "regularisation" in without else None
    settings = Settings(device="cpu", kappa=kappa, without=frozenset(without))
    return resolve(data.problem(), settings, Runtime())


def f1(data: Dataset, *without: str) -> float:
    return data.f1(resolved(data, *without).matches)


def accuracy(groups: dict[str, Sequence[str]]) -> None:
    """Through SQL, in one connection."""
    with database.temporary_database() as connection:
        for group, names in groups.items():
            print_header("Set", "F1", "Precision", "Recall", "Blocking recall", "Trust")
            scores = []
            for name in names:
                tables = database.load(connection, dataset(name), name)
                task = database.match(connection, tables)
                found = database.evaluate(connection, task, tables)
                [(trust,)] = connection.execute(
                    "SELECT trust FROM zeroer.runs WHERE task = %s", [task]
                )
                figures = (found.f1, found.precision, found.recall, found.blocking_recall)
                print_row(name, *(f"{figure or 0:.3f}" for figure in figures), trust)
                scores.append(found.f1 or 0)
            print_row(f"Mean, {group}", f"{np.mean(scores):.3f}", *[""] * 4)


def _samples(groups: dict[str, Sequence[str]]) -> dict[str, list[Dataset]]:
    return {
        group: [dataset(name).sampled(SAMPLED_ROWS) for name in names]
        for group, names in groups.items()
        if group != "sealed"
    }


def calibration(groups: dict[str, Sequence[str]]) -> None:
    """Each set counts once in a band, however many pairs it has there."""
    shares = []
    for data in (data for of_group in _samples(groups).values() for data in of_group):
        batches = [(b.pairs.keys(), b.log_odds) for b in resolved(data).candidate_batches()]
        keys, log_odds = map(np.concatenate, zip(*batches, strict=True))
        bands = np.digitize(expit(log_odds), BANDS)
        counts = np.bincount(bands, minlength=len(BANDS) + 1)
        hits = np.bincount(bands, np.isin(keys, data.true_pairs().keys()), len(counts))
        shares.append(hits / np.where(counts >= FEWEST_IN_A_BAND, counts, np.nan))
    print_header("Probability", "True share", "Lowest set", "Highest set")
    for low, high, found in zip((0, *BANDS), (*BANDS, 1), np.array(shares).T, strict=True):
        figures = (np.nanmean(found), np.nanmin(found), np.nanmax(found))
        print_row(f"{low} to {high}", *(f"{figure:.3f}" for figure in figures))


def ablation(groups: dict[str, Sequence[str]]) -> None:
    samples = _samples(groups)
    print_header("Switched off", *(f"Mean F1, {group}" for group in samples), "Sets that lose 0.02")
    whole: list[float] = []
    for off in [(), *((mechanism,) for mechanism in MECHANISMS)]:
        scores = [[f1(data, *off) for data in of_group] for of_group in samples.values()]
        whole = whole or np.concatenate(scores).tolist()
        losers = np.count_nonzero(np.concatenate(scores) < np.array(whole) - 0.02)
        print_row(*(off or ["nothing"]), *(f"{np.mean(s):.3f}" for s in scores), str(losers))


def run(description: str | None, sections: Sequence[Callable], groups: Sequence[str]) -> None:
    named = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=named, default=list(named))
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=groups)
    parser.add_argument("--sets", nargs="+", metavar="SET", help="in place of whole groups")
    arguments = parser.parse_args()
    chosen = {group: GROUPS[group] for group in arguments.groups}
    for name in arguments.only:
        try:
            named[name]({"chosen": arguments.sets} if arguments.sets else chosen)
        except FileNotFoundError as error:
            parser.error(str(error))


if __name__ == "__main__":
    run(__doc__, (accuracy, calibration, ablation), list(GROUPS))
