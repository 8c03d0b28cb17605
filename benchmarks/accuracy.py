"""Match quality with no settings: accuracy, honesty, calibration, ablation. Prints Markdown."""

import argparse
import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.special import expit

from benchmarks import database
from benchmarks.data import PUBLIC, SHAPES, Dataset, people, public
from benchmarks.markdown import print_header, print_row
from zeroer_pg.engine.problem import Settings
from zeroer_pg.engine.resolution import Resolution
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

FLOORS = dict(
    zip(PUBLIC, (0.99, 0.99, 0.92, 0.90, 0.63, 0.72, 0.995, 0.94, 0.87, 0.85), strict=True)
)
SYNTHETIC: dict[str, Callable[..., Dataset]] = {
    "people_link": partial(people, 20_000, link=True),
    "people_dedupe": partial(people, 20_000),
    **SHAPES,
}
UNSEEN_SEED = 7  # the constants were chosen on seed 0, but for the survey's thresholds
THINNED = ("fodors_zagats", "dblp_acm", "people_link", "people_dedupe", "febrl3")
BANDS = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
FEWEST_IN_A_BAND = 20
PAPERS_IDEAS = ("correlation", "regularisation", "transitivity")
ADDITIONS = (
    *("survey", "bound", "anchor", "emphasis", "random pairs", "tempering", "discounts"),
    *("cardinality", "margins", "growth", "crowding", "calibration"),
)


@cache
def dataset(name: str) -> Dataset:
    return public(name) if name in PUBLIC else SYNTHETIC[name](seed=UNSEEN_SEED)


def _resolve(data: Dataset, *without: str) -> Resolution:
    return resolve(data.problem(), Settings(device="cpu", without=frozenset(without)), Runtime())


def _f1(data: Dataset, *without: str) -> float:
    return data.f1(_resolve(data, *without).matches)


def accuracy(names: list[str]) -> None:
    """Through SQL, in one connection. The last column is the engine's, called directly."""
    measures = ("F1", "Precision", "Recall", "Blocking recall")
    print_header("Set", "Floor", *measures, "Seconds", "F1 change when swapped and shuffled")
    with database.temporary_database() as connection:
        for name in names:
            data = dataset(name)
            tables = database.load(connection, data, name)
            start = time.perf_counter()
            task = database.match(connection, tables)
            seconds = time.perf_counter() - start
            found = database.evaluate(connection, task, tables)
            scores = (found.f1, found.precision, found.recall, found.blocking_recall)
            floor = FLOORS.get(name)
            print_row(
                name,
                "" if floor is None else f"{floor}{' (missed)' * (found.f1 < floor)}",
                *(f"{score:.3f}" for score in scores),
                f"{seconds:.1f}",
                f"{abs(_f1(data.rearranged()) - found.f1):.4f}",
            )


def honesty(names: list[str]) -> None:
    """The worst of taking a link's rows from the right, from either side, and from the left."""
    titles = ("Matches with no true pair", "Share of the smaller table", "F1 with 5% kept")
    print_header("Set", *titles, "F1 with half kept")
    for name in names:
        data = dataset(name)
        ways = (0,) if data.right is None else (0, 0.5, 1)
        share, false = max(_false_matches(data.thinned(0, way)) for way in ways)
        scores = (min(_f1(data.thinned(kept, way)) for way in ways) for kept in (0.05, 0.5))
        print_row(name, str(false), f"{share:.1%}", *(f"{score:.3f}" for score in scores))


def _false_matches(data: Dataset) -> tuple[float, int]:
    """As a share of the smaller table, and as a number."""
    count = len(_resolve(data).matches)
    return count / max(min(data.problem().sizes()), 1), count


def calibration(names: list[str]) -> None:
    """Each set counts once in a band, however many pairs it has there."""
    shares: dict[bool, list[np.ndarray]] = {False: [], True: []}
    for name in names:
        true = dataset(name).true_pairs().keys()
        for calibrated, rows in shares.items():
            result = _resolve(dataset(name), *(() if calibrated else ("calibration",)))
            batches = [(b.pairs.keys(), b.log_odds) for b in result.candidate_batches()]
            keys, log_odds = map(np.concatenate, zip(*batches, strict=True))
            bands = np.digitize(expit(log_odds), BANDS)
            counts = np.bincount(bands, minlength=len(BANDS) + 1)
            hits = np.bincount(bands, np.isin(keys, true), len(counts))
            rows.append(hits / np.where(counts >= FEWEST_IN_A_BAND, counts, np.nan))
    print_header("Probability", "True share", "Lowest set", "Highest set", "Uncalibrated")
    after, before = np.array(shares[True]).T, np.array(shares[False]).T
    for low, high, new, old in zip((0, *BANDS), (*BANDS, 1), after, before, strict=True):
        figures = (np.nanmean(new), np.nanmin(new), np.nanmax(new), np.nanmean(old))
        print_row(f"{low} to {high}", *(f"{figure:.3f}" for figure in figures))


def ablation(names: list[str]) -> None:
    groups = [[n for n in names if n in among] for among in (PUBLIC, SYNTHETIC)]
    empty = [dataset(name).thinned(0) for name in THINNED if name in names]
    titles = ("Mean F1, public", "Mean F1, synthetic", "Largest loss", "Mean loss without that set")
    print_header("Switched off", *titles, "Matches with no true pair")
    whole: dict[str, float] = {}
    for off in [(), *((mechanism,) for mechanism in (*PAPERS_IDEAS, *ADDITIONS))]:
        scores = {name: _f1(dataset(name), *off) for name in names}
        whole = whole or scores
        *others, (loss, loser) = sorted((whole[name] - scores[name], name) for name in names)
        print_row(
            off[0] if off else "nothing",
            *(f"{np.mean([scores[n] for n in group]):.3f}" if group else "" for group in groups),
            f"{loss:.3f} on {loser}" if off else "",
            f"{np.mean([other for other, _ in others]):.4f}" if off and others else "",
            str(sum(len(_resolve(data, *off).matches) for data in empty)),
        )


def main() -> None:
    sections = {section.__name__: section for section in (accuracy, honesty, calibration, ablation)}
    everything = [*PUBLIC, *SYNTHETIC]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--sets", nargs="+", choices=everything)
    arguments = parser.parse_args()
    for name in arguments.only:
        try:
            sections[name](arguments.sets or (list(THINNED) if name == "honesty" else everything))
        except FileNotFoundError as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
