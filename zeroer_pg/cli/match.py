from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from zeroer_pg.cli.connection import dsn_option, names_a_server, timeout_option
from zeroer_pg.cli.display import console, count_matches, outcome, start_server, watched_client
from zeroer_pg.cli.match_values import parse_columns, parse_delimiter, parse_options
from zeroer_pg.cli.scratch_task import scratch_task
from zeroer_pg.cli.sources import Source, is_same
from zeroer_pg.csv_files.reading import Format
from zeroer_pg.csv_files.writing import open_output, write_csv
from zeroer_pg.user_error import ZeroerError

OUTPUT_COLUMNS = ["left_id", "right_id", "probability"]


@click.command()
@click.argument("left")
@click.argument("right", required=False)
@dsn_option
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, allow_dash=True, readable=False, path_type=Path),
    help="Write left_id,right_id,probability here. For files the default is standard output.",
)
@click.option(
    "--blocking", metavar="SQL", help="Compare only pairs where this holds, over l and r."
)
@click.option(
    "--columns", callback=parse_columns, metavar="LIST", help="Such as name,street=address."
)
@click.option("--name", help="The task's name. Not for files, which leave no task behind.")
@click.option("--left-key", metavar="COLUMN", help="The left id column; '#' numbers a file's rows.")
@click.option("--right-key", metavar="COLUMN", help="The right id column.")
@click.option(
    "--option",
    "--options",
    "options",
    multiple=True,
    callback=parse_options,
    metavar="KEY=VALUE",
    help="An option of zeroer_match, such as cardinality=one_to_one; repeatable.",
)
@click.option("--encoding", help="The files' encoding. Default: detected.")
@click.option(
    "--delimiter", callback=parse_delimiter, help="A character, or 'tab'. Default: detected."
)
@click.option(
    "--header-line",
    type=click.IntRange(min=0),
    help="The line of the column names; 0 if there are none. Default: detected.",
)
@timeout_option
def match(
    left: str,
    right: str | None,
    dsn: str,
    output: Path | None,
    blocking: str | None,
    columns: list[str] | dict[str, str] | None,
    name: str | None,
    left_key: str | None,
    right_key: str | None,
    options: dict[str, Any],
    encoding: str | None,
    delimiter: str | None,
    header_line: int | None,
    timeout: float | None,
) -> None:
    """Match LEFT with RIGHT, or find the duplicates in LEFT. Each is a table or a CSV file.

    Files need no server: without --dsn or PG* variables, a temporary one is started.
    """
    form = Format(encoding, delimiter, header_line)
    sources = [Source.open(left, left_key, form)]
    if right is not None and not is_same(left, right):
        sources.append(Source.open(right, right_key, form))
    elif right_key not in (None, left_key):
        raise click.UsageError("--right-key needs a RIGHT that differs from LEFT.")
    files = {source.name: source.sheet for source in sources if source.sheet}
    if files:
        _check_file_arguments(sources, dsn, name, output)
        output = output or Path("-")
    for path, sheet in files.items():
        for note in sheet.notes:
            console.print(f"{path}: {note}")

    with ExitStack() as cleanup:
        file = cleanup.enter_context(open_output(output)) if output else None
        if files and not names_a_server(dsn):
            dsn = start_server(cleanup).dsn
        with watched_client(dsn) as client, ExitStack() as task_cleanup:
            tables = [
                source.table(client.connection, f"{side}_file")
                for side, source in zip(("left", "right"), sources, strict=False)
            ]
            if files:
                name = task_cleanup.enter_context(scratch_task(client))
            run = client.match(
                *tables,
                timeout=timeout,
                blocking=blocking,
                columns=_columns_as_loaded(columns, sources[0], sources[-1]),
                name=name,
                left_key=sources[0].key,
                right_key=sources[1].key if len(sources) > 1 else None,
                options=options,
            )
            pairs = client.matches(run.task)[OUTPUT_COLUMNS] if file else None
        if file and pairs is not None:
            write_csv(file, OUTPUT_COLUMNS, pairs.itertuples(index=False))
    console.print(f"Found {count_matches(run)}." if files else outcome(run))


def _check_file_arguments(
    sources: list[Source], dsn: str, name: str | None, output: Path | None
) -> None:
    if name:
        raise click.UsageError("--name is for tables: matching a file leaves no task behind.")
    for source in sources:
        if source.sheet is None and not names_a_server(dsn):
            raise ZeroerError(
                f"there is no file {source.name}", "If it is a table, give its database with --dsn."
            )
        if source.sheet and output and output.is_file() and output.samefile(source.name):
            raise click.UsageError(f"--output would overwrite the input {source.name}.")


def _columns_as_loaded(
    columns: list[str] | dict[str, str] | None, left: Source, right: Source
) -> list[str] | dict[str, str] | None:
    if columns is None or not (left.sheet or right.sheet):
        return columns
    pairs = columns.items() if isinstance(columns, dict) else zip(columns, columns, strict=True)
    return {left.column(str(one)): right.column(str(other)) for one, other in pairs}
