"""Fills the template. Jinja escapes every value, and the page may load and run nothing."""

from collections.abc import Callable

from jinja2 import Environment, PackageLoader, StrictUndefined

from zeroer_pg.plain_reasons import plain_reason
from zeroer_pg.report import charts
from zeroer_pg.report.facts import Facts

LONGEST_VALUE = 300  # characters shown


def render(facts: Facts, title: str, reworded: Callable[[str], str]) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        count="{:,}".format,
        counted=_counted,
        percent="{:.1%}".format,
        plain_reason=plain_reason,
        probability=_probability,
        reworded=reworded,
        value=_shortened,
    )
    return environment.get_template("page.html").render(
        title=title,
        task=facts.task,
        latest_run=facts.latest_run,
        result=facts.result,
        charts=charts,
    )


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _probability(value: float) -> str:
    if value > 0.999:
        return "> 0.999"
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}…"
