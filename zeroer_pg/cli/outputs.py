"""The files that `zeroer match` writes. None is replaced unless all have been written."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import click

from zeroer_pg.adhoc import merging, tables
from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.adhoc.ordering import Ordering
from zeroer_pg.adhoc.wording import in_users_terms
from zeroer_pg.cli.display import console, listed, printable
from zeroer_pg.sheets.drafts import STANDARD_OUTPUT, explaining_failure, open_output
from zeroer_pg.sheets.reading import STANDARD_INPUT
from zeroer_pg.sheets.writing import Style, Writer, write_csv, writer_for

PAIRS, ENTITIES, MERGED, SIDE_BY_SIDE, REPORT = (
    "--output",
    "--entities",
    "--merged",
    "--side-by-side",
    "--report",
)


@dataclass(frozen=True)
class Layout:
    least_certain_first: bool = False
    bare_values: bool = False


@dataclass(frozen=True)
class Outputs:
    paths: Mapping[str, Path]  # by option
    files: Mapping[str, BinaryIO]

    def write(
        self, matching: Matching, ordering: Ordering | None, dsn: str, layout: Layout
    ) -> None:
        makers: dict[str, Callable[[Matching], Any]] = {
            PAIRS: tables.pairs,
            ENTITIES: tables.rows_with_entities,
            MERGED: partial(merging.golden_records, ordering=ordering, say=_say),
            SIDE_BY_SIDE: partial(
                tables.side_by_side, least_certain_first=layout.least_certain_first
            ),
            REPORT: lambda matching: report_of(matching, dsn).encode(),
        }
        # Standard output cannot be taken back, so it comes last.
        for option in sorted(self.paths, key=lambda option: self.paths[option] == STANDARD_OUTPUT):
            path, file = self.paths[option], self.files[option]
            content = makers[option](matching)
            has_pairs = option in (PAIRS, SIDE_BY_SIDE)
            style = Style(layout.bare_values, ["probability"] if has_pairs else [])
            with explaining_failure(path):
                if isinstance(content, bytes):
                    file.write(content)
                else:
                    _writer(option, path, style)(file, content)
                file.flush()
            if style.guarded:
                _say(_about_apostrophes(path, style))


def _say(text: str) -> None:
    console.print(printable(text))


def _about_apostrophes(path: Path, style: Style) -> str:
    count = style.guarded.total()
    return (
        f"{'standard output' if path == STANDARD_OUTPUT else path}: put an apostrophe before "
        f"{count:,} value{'s' * (count != 1)} of {', '.join(style.guarded)}, which a "
        "spreadsheet would take for formulas; for an import, --bare-values leaves it out"
    )


@contextmanager
def open_outputs(paths: Mapping[str, Path]) -> Iterator[Outputs]:
    with ExitStack() as drafts:
        yield Outputs(paths, {o: drafts.enter_context(open_output(p)) for o, p in paths.items()})


def check_outputs(paths: Mapping[str, Path], input_files: Sequence[str]) -> None:
    seen: dict[Path, str] = {}
    for option, path in paths.items():
        if option != REPORT:
            _writer(option, path, Style())
        elif path.suffix.lower() not in ("", ".html", ".htm"):
            raise click.UsageError(f"{option} writes HTML, so its name should end in .html.")
        is_device = path.exists() and not path.is_file()
        if (earlier := seen.setdefault(path.resolve(), option)) != option and not is_device:
            raise click.UsageError(f"{earlier} and {option} would both write to {path}.")
        for name in input_files:
            if path != STANDARD_OUTPUT and _is_input(path, name):
                raise click.UsageError(f"{option} would overwrite the input {name}.")


def _is_input(path: Path, name: str) -> bool:
    with suppress(OSError):
        source = os.fstat(0) if name == STANDARD_INPUT else os.stat(name)
        return path.is_file() and os.path.samestat(path.stat(), source)
    return False


def _writer(option: str, path: Path, style: Style) -> Writer:
    writer = writer_for(path, style)
    if option == PAIRS and writer is None:
        return partial(write_csv, style=style)
    if writer is None:
        raise click.UsageError(
            f"{option} cannot write {path.name}: end the name in .csv, .tsv, .csv.gz, .xlsx or "
            ".parquet."
        )
    return writer


def report_of(matching: Matching, dsn: str) -> str:
    from zeroer_pg.report import build_report  # slow to import

    sources, task = matching.sources, matching.task
    if not any(source.sheet for source in sources):
        return build_report(dsn, task)
    title = listed([source.name for source in sources[0].parts or sources])
    return build_report(dsn, task, title, lambda text: in_users_terms(text, sources, task))
