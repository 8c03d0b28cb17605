"""Fills the template. Jinja escapes every value, and the page may load nothing from elsewhere."""

import base64
import hashlib
from importlib import resources

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from zeroer_pg.report import charts
from zeroer_pg.report.facts import Facts

LONGEST_VALUE = 300  # characters shown


def render(facts: Facts) -> str:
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
        probability=_probability,
        value=_shortened,
    )
    script = ""
    if facts.result:
        drawing = (resources.files(__package__) / "draw.js").read_text(encoding="utf-8")
        script = f"{get_plotlyjs()}\n{drawing}"
    return environment.get_template("page.html").render(
        task=facts.task,
        latest_run=facts.latest_run,
        result=facts.result,
        charts=charts,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _probability(value: float) -> str:
    if value > 0.999:
        return "> 0.999"
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}…"
