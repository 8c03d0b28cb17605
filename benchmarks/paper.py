"""`method: paper` beside the paper's Table 3, and the rate of its features beside Magellan's."""

import argparse
import string
import time
import warnings
from dataclasses import dataclass, replace
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.data import Dataset, public
from benchmarks.magellan import Magellan
from benchmarks.markdown import print_header, print_row
from zeroer_pg.engine.model.device import CPU
from zeroer_pg.engine.paper import resolve_as_paper, warm_up
from zeroer_pg.engine.paper.columns import typed_columns
from zeroer_pg.engine.paper.features import KernelFeatures
from zeroer_pg.engine.paper.fitting import KAPPA, ParameterSet
from zeroer_pg.engine.problem import Pairs, Problem, Settings
from zeroer_pg.engine.runtime import Runtime, spans

KAPPA_OF_THE_TEXT = 0.01
VARIANTS = Settings("paper", kappa=KAPPA_OF_THE_TEXT), Settings("paper", cardinality="one_to_one")
LIBRARY_SAMPLE = 1000
WITHOUT_PUNCTUATION = str.maketrans("", "", string.punctuation)


@dataclass(frozen=True)
class Experiment:
    """The authors' blocking rule for one set, and the F1 that they published."""

    published: float
    columns: tuple[str, str]
    shared_words: int
    same: str | None = None


EXPERIMENTS = {
    "fodors_zagats": Experiment(1.00, ("name", "name"), 1),
    "dblp_acm": Experiment(0.96, ("title", "title"), 2, same="year"),
    "dblp_scholar": Experiment(0.86, ("title", "title"), 4),
    "abt_buy": Experiment(0.52, ("name", "name"), 1),
    "amazon_google": Experiment(0.48, ("title", "name"), 1),
}


def as_the_authors_posed_it(dataset: Dataset) -> Problem:
    experiment = EXPERIMENTS[dataset.name]
    shared = [(name, name) for name in dataset.left if name != "id" and name in dataset.right]
    return replace(
        dataset.problem(),
        column_pairs=list(dict.fromkeys([experiment.columns, *shared])),
        candidates=_block(dataset, experiment),
    )


def _block(dataset: Dataset, experiment: Experiment) -> Pairs:
    """Magellan's overlap blocker: lower-cased words, with ASCII punctuation removed."""
    vocabulary: dict[str, int] = {}
    rows = [
        {
            vocabulary.setdefault(word, len(vocabulary))
            for word in (value or "").lower().translate(WITHOUT_PUNCTUATION).split()
        }
        for value in [*dataset.left[experiment.columns[0]], *dataset.right[experiment.columns[1]]]
    ]
    words = [word for row in rows for word in row]
    matrix = sparse.csr_array((np.ones(len(words)), words, np.cumsum([0, *map(len, rows)])))
    right = matrix[len(dataset.left) :].T.tocsr()
    keys = []
    for span in spans(len(dataset.left), 256):
        found = (matrix[span] @ right >= experiment.shared_words).tocoo()
        keys.append(Pairs(found.row + span.start, found.col).keys())
    pairs = Pairs.from_keys(np.sort(np.concatenate(keys)))
    if not experiment.same:
        return pairs
    first, second = (table[experiment.same].to_numpy() for table in (dataset.left, dataset.right))
    return pairs[first[pairs.left] == second[pairs.right]]


def precision_recall_f1(found: Pairs, truth: Pairs) -> tuple[float, float, float]:
    right = int(np.isin(found.keys(), truth.keys()).sum())
    return right / max(len(found), 1), right / len(truth), 2 * right / (len(found) + len(truth))


def fitted_to_the_truth(problem: Problem, truth: Pairs) -> Pairs:
    """The matches after one M-step on the true labels: it tells the model's faults from EM's."""
    pairs = problem.candidates
    columns = typed_columns(problem, pairs)
    compare = KernelFeatures(columns, Runtime())
    model = ParameterSet(compare(Pairs(pairs.left, pairs.right + problem.left.size)), columns, CPU)
    model.maximise(np.isin(pairs.keys(), truth.keys()).astype(float), KAPPA)
    match, non_match = model.log_joints()
    return pairs[match > non_match]


def report_accuracy(names: list[str]) -> None:
    print_header(
        "Set",
        "Candidates",
        "Blocking recall",
        "Precision",
        "Recall",
        "F1",
        "Table 3",
        f"F1 at κ' = {KAPPA_OF_THE_TEXT}",
        "F1, one to one",
        "F1, fitted to the truth",
        "Iterations",
        "Seconds",
    )
    for name in names:
        dataset = public(name)
        problem, truth = as_the_authors_posed_it(dataset), dataset.true_pairs()
        start = time.perf_counter()
        result = resolve_as_paper(problem, Settings("paper"), Runtime())
        seconds = time.perf_counter() - start
        variants = [resolve_as_paper(problem, settings, Runtime()) for settings in VARIANTS]
        print_row(
            name,
            f"{len(problem.candidates):,}",
            f"{precision_recall_f1(problem.candidates, truth)[1]:.3f}",
            *(f"{score:.3f}" for score in precision_recall_f1(result.matches, truth)),
            f"{EXPERIMENTS[name].published:.2f}",
            *(f"{precision_recall_f1(each.matches, truth)[2]:.3f}" for each in variants),
            f"{precision_recall_f1(fitted_to_the_truth(problem, truth), truth)[2]:.3f}",
            f"{result.iterations}{'' if result.converged else ', not converged'}",
            f"{seconds:.1f}",
        )


def report_rates(names: list[str]) -> None:
    """Processor time on one thread. Ours includes type inference and tokenising; best of three."""
    has_library = find_spec("py_entitymatching") is not None
    print_header("Set", "Pairs a second", "py_entitymatching", "Ratio")
    for name in names:
        problem = as_the_authors_posed_it(public(name))
        ours = max(_kernel_rate(problem) for _ in range(3))
        if has_library:
            theirs = _library_rate(problem)
            print_row(name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.0f}")
        else:
            print_row(name, f"{ours:,.0f}", "not installed", "")


def _kernel_rate(problem: Problem) -> float:
    pairs = Pairs(problem.candidates.left, problem.candidates.right + problem.left.size)
    start = time.process_time()
    KernelFeatures(typed_columns(problem, problem.candidates), Runtime(threads=1))(pairs)
    return len(pairs) / (time.process_time() - start)


def _library_rate(problem: Problem) -> float:
    magellan = Magellan(problem)
    # Neighbouring pairs share rows, which the library caches, so the sample is one stretch.
    sample = problem.candidates[:LIBRARY_SAMPLE]
    start = time.process_time()
    magellan.vectors(sample)
    return len(sample) / (time.process_time() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["accuracy", "rate"])
    parser.add_argument("--sets", nargs="+", choices=list(EXPERIMENTS), default=list(EXPERIMENTS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FutureWarning)  # the library's use of pandas
    threadpool_limits(1)  # as `resolve` does
    warm_up()
    if arguments.only != "rate":
        report_accuracy(arguments.sets)
    if arguments.only != "accuracy":
        report_rates(arguments.sets)


if __name__ == "__main__":
    main()
