import atexit
import gc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from zeroer_pg.cli.connection import dsn_option, timeout_option
from zeroer_pg.cli.match_values import options_option, parse_columns, parse_delimiter
from zeroer_pg.cli.review import page_options
from zeroer_pg.cli.reviewing import Page
from zeroer_pg.sheets.sheet import UNPACK_LIMIT_MB, Format

OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _output_option(*names: str, help: str) -> Callable[[Any], Any]:
    path = click.Path(dir_okay=False, allow_dash=True, readable=False, path_type=Path)
    return click.option(*names, type=path, help=help)


@click.command()
@click.argument("left")
@click.argument("right", required=False)
@click.argument("more", nargs=-1)
@dsn_option
@_output_option(
    "-o",
    "--output",
    help="Write left_id,right_id,probability here. For files with no other output, the default "
    "is standard output.",
)
@_output_option("--entities", help="Write the input rows, each with its entity_id.")
@_output_option("--merged", help="Write one golden record for each entity.")
@click.option(
    "--order-by", metavar="SQL", help="Which row --merged prefers, such as 'updated_at DESC'."
)
@_output_option("--side-by-side", help="Write each match with both of its rows.")
@click.option(
    "--least-certain-first", is_flag=True, help="Sort --side-by-side by rising probability."
)
@click.option(
    "--bare-values",
    is_flag=True,
    help="In CSV, put no apostrophe before values such as +1 555 0100. For imports: a "
    "spreadsheet may run such a value as a formula.",
)
@_output_option("--report", help="Write the HTML report.")
@click.option(
    "--review", is_flag=True, help="First answer questions in the browser, to improve the matches."
)
@click.option(
    "--answers",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The file that keeps the answers about files; without --review, they are only applied. "
    "Default with --review: LEFT.answers.jsonl.",
)
@page_options
@click.option(
    "--blocking", metavar="SQL", help="Compare only pairs where this holds, over l and r."
)
@click.option(
    "--columns",
    callback=parse_columns,
    metavar="LIST",
    help="The columns to compare, such as city,street=address,name=first+last.",
)
@click.option("--name", help="The task's name. Not for files, which leave no task behind.")
@click.option("--left-key", metavar="COLUMN", help="The left id column; '#' numbers a file's rows.")
@click.option("--right-key", metavar="COLUMN", help="The id column of the other inputs.")
@options_option
@click.option("--encoding", help="The files' encoding. Default: detected.")
@click.option(
    "--delimiter", callback=parse_delimiter, help="A character, or 'tab'. Default: detected."
)
@click.option(
    "--header-line",
    type=click.IntRange(min=0),
    help="The line of the column names; 0 if there are none. Default: detected.",
)
@click.option(
    "--sheet",
    "sheet_names",
    multiple=True,
    metavar="NAME",
    help="A workbook's sheet, by name or number; repeatable. Default: detected.",
)
@click.option(
    "--unpack-limit",
    type=click.IntRange(min=1),
    default=UNPACK_LIMIT_MB,
    show_default=True,
    metavar="MB",
    help="Refuse a compressed file that unpacks to more.",
)
@timeout_option
def match(
    left: str,
    right: str | None,
    more: tuple[str, ...],
    dsn: str,
    output: Path | None,
    entities: Path | None,
    merged: Path | None,
    order_by: str | None,
    side_by_side: Path | None,
    least_certain_first: bool,
    bare_values: bool,
    report: Path | None,
    review: bool,
    answers: Path | None,
    port: int | None,
    no_browser: bool,
    blocking: str | None,
    columns: Any,
    name: str | None,
    left_key: str | None,
    right_key: str | None,
    options: dict[str, Any],
    encoding: str | None,
    delimiter: str | None,
    header_line: int | None,
    sheet_names: tuple[str, ...],
    unpack_limit: int,
    timeout: float | None,
) -> None:
    """Match LEFT with RIGHT, find the duplicates in LEFT, or resolve three or more files together.

    Each is a table or a file: CSV, Excel, Parquet, gzip, or - for standard input. Files need no
    server: without --dsn or PG* variables, a temporary one is started.

    An output's format follows its name: .csv, .tsv, .csv.gz, .xlsx or .parquet.
    """
    if order_by is not None and not merged:
        raise click.UsageError("--order-by is for --merged.")
    if least_certain_first and not side_by_side:
        raise click.UsageError("--least-certain-first is for --side-by-side.")
    if (port is not None or no_browser) and not review:
        raise click.UsageError("--port and --no-browser are for --review.")
    # Imports and rows make many objects but little garbage, so looking for it wastes time.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    from zeroer_pg.cli import outputs
    from zeroer_pg.cli.match_steps import Request, carry_out

    paths = {
        outputs.PAIRS: output,
        outputs.ENTITIES: entities,
        outputs.MERGED: merged,
        outputs.SIDE_BY_SIDE: side_by_side,
        outputs.REPORT: report,
    }
    carry_out(
        Request(
            arguments=[left] if right is None else [left, right, *more],
            sheet_names=sheet_names,
            keys=(left_key, right_key),
            form=Format(encoding, delimiter, header_line, unpack_limit_mb=unpack_limit),
            dsn=dsn,
            name=name,
            blocking=blocking,
            columns=columns,
            options=options,
            timeout=timeout,
            outputs={option: path for option, path in paths.items() if path},
            order_by=order_by,
            layout=outputs.Layout(least_certain_first, bare_values),
            page=Page(port, opens_browser=not no_browser) if review else None,
            answers=answers,
        )
    )
