"""Parses the values of `zeroer match`'s options."""

import json
from typing import Any

import click

from zeroer_pg.adhoc.arguments import OPTIONS_THAT_LIST_COLUMNS, OPTIONS_THAT_NAME_A_COLUMN


def parse_columns(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> list[str] | dict[str, str] | None:
    """`name,street=address`, or JSON."""
    if text is None:
        return None
    if text.lstrip().startswith(("[", "{")):
        return _json(text)
    pairs = [[name.strip() for name in entry.split("=", 1)] for entry in text.split(",")]
    return {pair[0]: pair[-1] for pair in pairs} if "=" in text else [name for (name,) in pairs]


def parse_options(
    context: click.Context, parameter: click.Parameter, entries: tuple[str, ...]
) -> dict[str, Any]:
    """Each entry is `key=value` or a JSON object. The server checks keys and values."""
    options: dict[str, Any] = {}
    for entry in entries:
        if entry.lstrip().startswith("{"):
            options |= _json(entry)
            continue
        key, equals, value = entry.partition("=")
        if not equals:
            raise click.BadParameter(f"write KEY=VALUE, such as method=paper, not {entry}")
        if value.lstrip().startswith(("[", "{")):
            options[key] = _json(value)
        elif key in OPTIONS_THAT_LIST_COLUMNS:
            options[key] = [name.strip() for name in value.split(",")]
        elif key in OPTIONS_THAT_NAME_A_COLUMN:  # which may be called 2024
            options[key] = None if value == "null" else value
        elif key == "roles":
            options[key] = dict(map(_role, value.split(",")))
        else:
            options[key] = _scalar(value)
    return options


options_option = click.option(
    "--option",
    "--options",
    "options",
    multiple=True,
    callback=parse_options,
    metavar="KEY=VALUE",
    help="An option of zeroer_match, such as threshold=0.9, source=feed or must_agree=ssn,born; "
    "JSON for synonyms and survivorship. Repeatable.",
)


def _role(entry: str) -> tuple[str, Any]:
    column, colon, role = entry.rpartition(":")
    if not colon:
        raise click.BadParameter(f"write roles=COLUMN:ROLE, such as c3:birth_date, not {entry}")
    return column.strip(), _scalar(role.strip())


def _scalar(text: str) -> Any:
    try:
        return json.loads(text, parse_constant=str)
    except ValueError:
        return text


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise click.BadParameter(f"not valid JSON: {error}") from None


def parse_delimiter(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> str | None:
    if text in ("tab", r"\t"):
        return "\t"
    if text is not None and (len(text) != 1 or text in '"\r\n'):
        raise click.BadParameter("give one character other than a quote, or 'tab'")
    return text
