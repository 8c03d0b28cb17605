"""The arguments of `zeroer match` as its sources. Each is a table or a file."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from zeroer_pg.adhoc.source import Source
from zeroer_pg.adhoc.stacks import stacked
from zeroer_pg.cli.display import console, printable
from zeroer_pg.cli.key_advice import key_advice
from zeroer_pg.sheets.cells import as_cell
from zeroer_pg.sheets.reading import STANDARD_INPUT, is_workbook, read_bytes, read_sheet
from zeroer_pg.sheets.sheet import Format

FILE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".gz", ".parquet")

Input = tuple[str, str | None]  # an argument, and the sheet to read if it is a workbook


def is_file(argument: str) -> bool:
    path = Path(argument)
    if argument == STANDARD_INPUT or path.suffix.lower() in FILE_SUFFIXES:
        return True
    return ("/" in argument and '"' not in argument) or os.path.isfile(path)


def open_sources(
    arguments: Sequence[str],
    sheet_names: Sequence[str],
    keys: tuple[str | None, str | None],
    form: Format,
    columns: Any,
) -> tuple[list[Source], Any]:
    """One source or two, since more are stacked, and `columns` as it applies to them."""
    contents = {name: read_bytes(name) for name in dict.fromkeys(arguments) if is_file(name)}
    workbooks = [name for name in arguments if name in contents and is_workbook(contents[name])]
    inputs = _distinct(_with_sheets(arguments, workbooks, sheet_names))
    if len(inputs) == 1 and keys[1] not in (None, keys[0]):
        raise click.UsageError("--right-key needs a RIGHT that differs from LEFT.")
    if len(inputs) > 2 and (tables := [name for name, _ in inputs if name not in contents]):
        raise click.UsageError(
            f"Three or more inputs must all be files, and there is no file {tables[0]}. "
            "For tables, use zeroer match-tables."
        )

    sources = []
    for place, ((name, sheet_name), label) in enumerate(zip(inputs, _labels(inputs), strict=True)):
        key = keys[min(place, 1)]
        if name not in contents:
            sources.append(Source(name, table_key=key))
            continue
        shown = "standard input" if name == STANDARD_INPUT else name
        sheet = read_sheet(shown, contents[name], key, replace(form, sheet=sheet_name))
        for note in sheet.notes:
            console.print(f"{shown}: {note}")
        sources.append(Source(label, sheet))
    for advice in key_advice(sources, keys):
        console.print(printable(advice))
    if len(sources) < 3:
        return sources, columns
    stack, columns = stacked(f"the {len(sources)} files", sources, columns)
    for note in stack.sheet.notes if stack.sheet else ():
        console.print(note)
    return [stack], columns


def _with_sheets(
    arguments: Sequence[str], workbooks: Sequence[str], sheet_names: Sequence[str]
) -> list[Input]:
    if sheet_names and not workbooks:
        raise click.UsageError("--sheet is for Excel workbooks.")
    if len(sheet_names) not in (0, 1, len(workbooks)) and len(workbooks) > 1:
        raise click.UsageError("Give --sheet once, or once for each workbook.")
    if len(workbooks) == 1:
        return [
            (name, sheet)
            for name in arguments
            for sheet in (sheet_names if name in workbooks and sheet_names else [None])
        ]
    remaining = iter(sheet_names if len(sheet_names) > 1 else [*sheet_names] * len(workbooks))
    return [(name, next(remaining, None) if name in workbooks else None) for name in arguments]


def _distinct(inputs: list[Input]) -> list[Input]:
    """Two spellings of a table's name are left for the server to recognise."""
    first: dict[tuple[object, str | None], Input] = {}
    for name, sheet in inputs:
        first.setdefault((Path(name).resolve() if is_file(name) else name, sheet), (name, sheet))
    return list(first.values())


def _labels(inputs: list[Input]) -> list[str]:
    """The shortest names that tell the inputs apart: file names, then with sheets, then paths."""
    uses = Counter(name for name, _ in inputs)
    namesakes = Counter(Path(name).name for name in uses)
    labels = []
    for name, sheet in inputs:
        label = Path(name).name if namesakes[Path(name).name] == 1 else name
        label = "stdin" if name == STANDARD_INPUT else label
        labels.append(as_cell(f"{label}:{sheet}" if uses[name] > 1 else label))
    return labels
