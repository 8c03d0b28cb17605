"""Lists the public interface as facts, one to a line, which a later release may only add to.

Run with a release's package on the path and a DSN, it prints that release's listing.
"""

import dataclasses
import inspect
import sys
from pathlib import Path

import click
import psycopg

import zeroer_pg
from zeroer_pg.cli import main
from zeroer_pg.client import TaskArguments


def facts(db):
    in_database = db.execute(Path(__file__).with_suffix(".sql").read_text()).fetchall()
    return sorted({*(fact for (fact,) in in_database), *_client(), *_frames(), *_commands()})


def _client():
    for name, method in inspect.getmembers(zeroer_pg.Client, inspect.isfunction):
        if name.startswith("_") and not name.endswith("__"):
            continue
        yield from _signature(f"method {name}", method)
    for keyword in TaskArguments.__annotations__:
        yield f"task keyword {keyword}"
    for place, field in enumerate(dataclasses.fields(zeroer_pg.Run), 1):
        yield f"class Run field {place} {field.name}"
    for name in zeroer_pg.__all__:
        yield f"class {getattr(zeroer_pg, name).__name__}"


def _frames():
    yield from _signature("function match", zeroer_pg.match)
    yield from _signature("method Result.explain", zeroer_pg.Result.explain)
    for name in {*dir(zeroer_pg.Result), *zeroer_pg.Result.__annotations__}:
        if not name.startswith("_"):
            yield f"class Result attribute {name}"


def _signature(title, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"{title} requires {sum(p.default is p.empty for p in named)}"
    for place, parameter in enumerate(named, 1):
        default = parameter.default
        shown = "" if default is parameter.empty or callable(default) else f" = {default!r}"
        how = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"argument {place}"
        yield f"{title} {how} {parameter.name}{shown}"


def _commands():
    context = click.Context(main)
    for name in main.list_commands(context):
        parameters = main.get_command(context, name).params
        yield f"command {name} requires {sum(p.required for p in parameters)}"
        for parameter in parameters:
            if isinstance(parameter, click.Argument):
                arguments = [p for p in parameters if isinstance(p, click.Argument)]
                yield f"command {name} argument {arguments.index(parameter) + 1}"
                continue
            kind = "flag" if parameter.is_flag else "repeatable" if parameter.multiple else "option"
            for spelling in (*parameter.opts, *parameter.secondary_opts):
                yield f"command {name} {kind} {spelling}"


if __name__ == "__main__":
    with psycopg.connect(sys.argv[1]) as connection:
        print(*facts(connection), sep="\n")
