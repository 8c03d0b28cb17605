"""The recorded figures of each public set and case, and the tables of the docs that show them.

In figures.csv, `least_f1` is a floor that was set by hand, and that no measurement rewrites.
"""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean

from benchmarks.data import FURTHER, LATER, PUBLIC, SEALED

Row = dict[str, str]  # empty where nothing was measured

FILE = Path(__file__).with_suffix(".csv")
README, BENCHMARKS = (FILE.parents[1] / name for name in ("README.md", "docs/benchmarks.md"))
DECIMALS = {README: 2, BENCHMARKS: 3}  # of a figure that sums up several sets
MARGIN = 0.02  # of F1

# By a column's title: its figure, and how that of several sets is made.
COLUMNS = {
    "F1": ("f1", mean),
    "Precision": ("precision", None),
    "Recall": ("recall", None),
    "Trust": ("trust", None),
    "F1, half the duplicates": ("f1_thinned", mean),
    "Matches with none left": ("false_matches", None),
    "No settings": ("f1", mean),
    "Lowest set": ("f1", min),
    "After 50 answers": ("f1_taught", mean),
}
# The sets that a row sums up, by its first cell.
SUMMARIES = {
    "Four that were held back while the method was designed": SEALED,
    "Twenty-five that it was developed on": (*PUBLIC, *FURTHER),
    "Of those, the paper's five, where the paper has 0.76": PUBLIC[:5],
    "Five hard ones that it was also developed on": LATER,
    "**Mean of the four**": SEALED,
    "**Mean of the ten**": PUBLIC,
    "**Mean of the first five**": PUBLIC[:5],
    "**Mean of the fifteen**": FURTHER,
    "**Mean of the five**": LATER,
}


def read() -> dict[str, Row]:
    with FILE.open(newline="") as file:
        return {row["set"]: row for row in csv.DictReader(file)}


def floor(row: Row) -> float:
    """The F1 under which a test fails."""
    return max(round(float(row["f1"]) - MARGIN, 3), float(row["least_f1"] or 0))


def write(table: dict[str, Row]) -> None:
    with FILE.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(next(iter(table.values()))), lineterminator="\n")
        writer.writeheader()
        writer.writerows(table.values())
    for page, decimals in DECIMALS.items():
        page.write_text(filled(page.read_text(), table, decimals))


def filled(text: str, table: dict[str, Row], decimals: int) -> str:
    """The Markdown, with the table's figure in each cell whose row and column name one."""
    return "".join(_filled_lines(text.splitlines(keepends=True), table, decimals))


def _filled_lines(lines: list[str], table: dict[str, Row], decimals: int) -> Iterator[str]:
    titles: list[str] = []
    for line in lines:
        cells = [cell.strip() for cell in line.split("|")[1:-1]] if line.startswith("|") else []
        titles = (titles or cells) if cells else []
        if not cells or (cells[0] not in table and cells[0] not in SUMMARIES):
            yield line
            continue
        for place, title in enumerate(titles):
            if title in COLUMNS:
                cells[place] = _figure(table, cells[0], title, decimals) or cells[place]
        yield "|" + "".join(f" {cell} |" if cell else " |" for cell in cells) + "\n"


def _figure(table: dict[str, Row], label: str, title: str, decimals: int) -> str:
    key, summarise = COLUMNS[title]
    if label in table:
        return table[label][key]
    values: Sequence[str] = [table[name][key] for name in SUMMARIES[label]]
    if not summarise or not all(values):
        return ""
    figure = f"{summarise(map(float, values)):.{decimals}f}"
    return f"**{figure}**" if label.startswith("**") else figure
