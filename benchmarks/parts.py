"""What matching in parts costs in F1, on the larger public sets. Prints Markdown.

A worker would match each of them in one process, so here they are cut into far smaller parts.
"""

import argparse

from benchmarks.data import FURTHER, LATER, PUBLIC, public
from benchmarks.in_turn import in_parts, matches_of
from benchmarks.markdown import print_header, print_row
from zeroer_pg.engine.problem import Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=6)
    parser.add_argument("--least-rows", type=int, default=15_000)
    arguments = parser.parse_args()
    print_header("Set", "Rows", "One process", "In parts")
    for name in (*PUBLIC, *FURTHER, *LATER):
        dataset = public(name)
        problem = dataset.problem()
        if (rows := sum(problem.sizes())) >= arguments.least_rows:
            whole = resolve(problem, Settings(), Runtime()).matches
            parted = matches_of(in_parts(problem, rows // arguments.parts + 1)[1])
            print_row(name, f"{rows:,}", *(f"{dataset.f1(each):.3f}" for each in (whole, parted)))


if __name__ == "__main__":
    main()
