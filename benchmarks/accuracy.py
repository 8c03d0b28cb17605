"""Match quality with no settings: F1, trust, calibration and ablation. Prints Markdown.

With --write, it records the figures of the public sets and cases in figures.csv and in the docs.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import islice

import numpy as np
from scipy.special import expit

from benchmarks import database, figures, teaching
from benchmarks.data import CASES, FURTHER, LATER, PUBLIC, SEALED, SHAPES, Dataset, people, public
from benchmarks.data.everyday import EVERYDAY
from benchmarks.data.written_values import WRITTEN_VALUES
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
    "later": LATER,
    "sealed": SEALED,
    "cases": CASES,
    "shapes": list(SYNTHETIC),
    "everyday": list(EVERYDAY),
    "written": list(WRITTEN_VALUES),
}
UNSEEN_SEED = 7  # the constants were chosen on each generator's default seed
SAMPLED_ROWS = 5000  # for calibration, ablation, and tables with no true pair
EITHER_SIDE = 0.5  # the share of a link's pairs that lose their left row, and not their right one
ANSWERS = 50
BANDS = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
FEWEST_IN_A_BAND = 20
MECHANISMS = (
    *("mixture", "correlation", "regularisation", "transitivity"),
    *("chance", "rivals", "share", "differences", "growth", "words"),
)


@cache
def dataset(name: str) -> Dataset:
    generate = (SYNTHETIC | EVERYDAY | WRITTEN_VALUES).get(name)
    return generate(seed=UNSEEN_SEED) if generate else public(name)


def resolved(data: Dataset, *without: str) -> Resolution:
    kappa = 1e-6 if "regularisation" in without else None
    settings = Settings(device="cpu", kappa=kappa, without=frozenset(without))
    return resolve(data.problem(), settings, Runtime())


def f1(data: Dataset, *without: str) -> float:
    return data.f1(resolved(data, *without).matches)


def through_sql(connection: database.Connection, name: str) -> figures.Row:
    tables = database.load(connection, dataset(name), name)
    task = database.match(connection, tables)
    found = database.evaluate(connection, task, tables)
    [(trust,)] = connection.execute("SELECT trust FROM zeroer.runs WHERE task = %s", [task])
    scores = {key: f"{getattr(found, key) or 0:.3f}" for key in ("f1", "precision", "recall")}
    return {**scores, "blocking_recall": f"{found.blocking_recall or 0:.3f}", "trust": trust}


def thinned(name: str) -> figures.Row:
    data = dataset(name)
    ways = (0,) if data.right is None else (0, EITHER_SIDE)
    shares = [_matched_share(data.thinned(0, way).sampled(SAMPLED_ROWS)) for way in ways]
    return {
        "f1_thinned": f"{f1(data.thinned(0.5, EITHER_SIDE)):.3f}",
        "false_matches": " / ".join(f"{share:.1%}" for share in shares),
    }


def _matched_share(data: Dataset) -> float:
    """As a share of the smaller table."""
    return len(resolved(data).matches) / max(min(data.problem().sizes()), 1)


def taught(name: str) -> figures.Row:
    data = teaching.in_key_order(dataset(name))
    scores = teaching.curve(teaching.InEngine(data), data, with_mistakes=False)
    return {"f1_taught": f"{next(islice(scores, ANSWERS // teaching.ROUND, None)):.3f}"}


def accuracy(groups: dict[str, Sequence[str]]) -> None:
    with database.temporary_database() as connection:
        for group, names in groups.items():
            print_header("Set", "F1", "Precision", "Recall", "Blocking recall", "Trust")
            scores = []
            for name in names:
                found = through_sql(connection, name)
                print_row(name, *found.values())
                scores.append(float(found["f1"]))
            print_row(f"Mean, {group}", f"{np.mean(scores):.3f}", *[""] * 4)


def write(groups: dict[str, Sequence[str]], measures: Sequence[str]) -> None:
    """Saves after each set, so that an interrupted measurement keeps what it has."""
    table = figures.read()
    print_header("Set", "F1 before", "F1", "Trust", "")
    with database.temporary_database() as connection:
        measuring = {"sql": partial(through_sql, connection), "thinned": thinned, "taught": taught}
        for name in (name for names in groups.values() for name in names if name in table):
            row, before = table[name], dict(table[name])
            for measure in measures:
                if measure == "sql" or name not in CASES:
                    row |= {k: v for k, v in measuring[measure](name).items() if k in row}
            figures.write(table)
            fell = before["f1"] and float(row["f1"]) < figures.floor(before)
            print_row(name, before["f1"], row["f1"], row["trust"], "UNDER ITS FLOOR" * bool(fell))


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
        summary = (np.nanmean(found), np.nanmin(found), np.nanmax(found))
        print_row(f"{low} to {high}", *(f"{figure:.3f}" for figure in summary))


def ablation(groups: dict[str, Sequence[str]]) -> None:
    samples = _samples(groups)
    print_header("Switched off", *(f"Mean F1, {group}" for group in samples), "Sets that lose 0.02")
    whole: list[float] = []
    for off in [(), *((mechanism,) for mechanism in MECHANISMS)]:
        scores = [[f1(data, *off) for data in of_group] for of_group in samples.values()]
        whole = whole or np.concatenate(scores).tolist()
        losers = np.count_nonzero(np.concatenate(scores) < np.array(whole) - 0.02)
        print_row(*(off or ["nothing"]), *(f"{np.mean(s):.3f}" for s in scores), str(losers))


def parser_for(description: str | None, groups: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=groups)
    parser.add_argument("--sets", nargs="+", metavar="SET", help="in place of whole groups")
    return parser


def chosen(arguments: argparse.Namespace) -> dict[str, Sequence[str]]:
    if arguments.sets:
        return {"chosen": arguments.sets}
    return {group: GROUPS[group] for group in arguments.groups}


def main() -> None:
    sections = {section.__name__: section for section in (accuracy, calibration, ablation)}
    measures = ("sql", "thinned", "taught")
    parser = parser_for(__doc__, list(GROUPS))
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--write", nargs="*", choices=measures, help="default: all three")
    arguments = parser.parse_args()
    try:
        if arguments.write is not None:
            write(chosen(arguments), arguments.write or measures)
            return
        for name in arguments.only:
            sections[name](chosen(arguments))
    except FileNotFoundError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
