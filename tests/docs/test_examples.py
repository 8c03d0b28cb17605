"""The README and the manual, followed as written."""

import re
from pathlib import Path

import pytest

from zeroer_pg import demo
from zeroer_pg.synthetic.restaurants import generate

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def statements(page):
    for block in blocks(page, "sql"):
        yield from filter(str.strip, re.split(r";[ \t]*(?:--.*)?\n", block))


@pytest.fixture
def reader(db):
    demo.load(db, generate(), temporary=False)
    return db


@pytest.mark.plpython
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sql")], ids=lambda p: p.name)
def test_each_sql_example_runs(reader, page):
    for statement in statements(page):
        cursor = reader.execute(statement)
        if " LIMIT " in statement and cursor.description:
            assert cursor.fetchall(), statement
    failed = reader.execute("SELECT task, error FROM zeroer.runs WHERE status = 'failed'")
    assert failed.fetchall() == []


@pytest.mark.plpython
def test_the_readme_shows_what_its_example_returns(reader):
    shown = blocks(PAGES[0], "text")[0]
    for statement in statements(PAGES[0]):
        for row in reader.execute(statement):
            assert all(text in shown for text in row if isinstance(text, str)), row


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else []
        anchors = {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}
        assert not anchor or anchor in anchors, f"{target}#{anchor}"
