import html
import os
import re
import shutil
import subprocess
import sys

import psycopg
import pytest
from psycopg import sql

from benchmarks.data.products import offers
from tests.conftest import database
from tests.sql_helpers import (
    finish,
    load_people,
    load_restaurants,
    match,
    new_role,
    queue,
    rows,
    value,
)
from zeroer_pg.report import build_report, facts
from zeroer_pg.user_error import ZeroerError

MARKUP = "</script><img src=x><b>{{7*7}}</b>'\"&amp;é"
CHROMIUM_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync
    --disable-background-networking --disable-component-update --enable-logging=stderr"""


@pytest.fixture(scope="module")
def db(server, installed_template):
    with (
        database(server, template=installed_template) as dsn,
        psycopg.connect(dsn, autocommit=True) as connection,
    ):
        load_restaurants(connection)
        match(connection)
        yield connection


def body(page):
    return page.partition("<main>")[2].partition("</main>")[0]


def text(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body(page))).split())


def figures(page):
    """The values of each chart's bars, by their class."""
    charts = []
    for chart in body(page).split('class="chart"')[1:]:
        charts.append({})
        for kind, number in re.findall(r'class="(\w+)" data-value="(.*?)"', chart):
            charts[-1].setdefault(kind, []).append(float(number))
    return charts


def counts(db, task="guide_reviews"):
    query = "SELECT candidates, matches, entities FROM zeroer.runs WHERE task = %s"
    return rows(db, query, task)[0]


def test_counts_and_charts_agree_with_the_views(db):
    page = build_report(db.info.dsn, "guide_reviews")
    candidates, matches, entities = counts(db)
    assert f"Pairs compared {candidates:,} Matches {matches} Entities {entities}" in text(page)
    assert 'id="sampling"' not in page
    trust, summary = rows(db, "SELECT trust, summary FROM zeroer.runs ORDER BY run_id")[0]
    assert f'class="notice trust {trust}"' in page and summary.split(":")[0] in text(page)
    assert 'id="precision"' not in page and "No audit has measured" in text(page)
    probabilities, sizes, *attributes = figures(page)
    assert list(map(sum, probabilities.values())) == [candidates - matches, matches]
    assert sum(sizes["neutral"]) == entities
    names = "SELECT count(DISTINCT attribute) FROM zeroer.features WHERE task = 'guide_reviews'"
    assert len(attributes) == value(db, names)
    assert sum(attributes[0]["for"][5:]) > 0.5 > sum(attributes[0]["against"][5:])


def test_examples_are_the_right_pairs_and_their_weights_add_up(db):
    result = facts.read_facts(db.info.dsn, "guide_reviews").result
    extremes = """SELECT min(log_odds) FILTER (WHERE log_odds > 0),
                         max(log_odds) FILTER (WHERE log_odds < 0)
                  FROM zeroer.candidates WHERE task = 'guide_reviews'"""
    firsts = result.doubtful[0].pair.log_odds, result.near_misses[0].pair.log_odds
    assert firsts == rows(db, extremes)[0]
    assert len(result.confident) == facts.EXAMPLES
    for example in result.confident + result.doubtful + result.near_misses:
        assert sum(row.weight for row in example.weights) == pytest.approx(example.pair.log_odds)


def test_a_large_result_is_sampled_and_the_page_says_so(db, monkeypatch):
    monkeypatch.setattr(facts, "SAMPLED_PAIRS", 100)
    page = build_report(db.info.dsn, "guide_reviews")
    candidates, matches, _ = counts(db)
    sampled = re.search(
        rf"matches and a sample of (\d+) of the {candidates - matches:,} non-m", text(page)
    )
    assert 50 < int(sampled[1]) <= 200
    estimated, exact = map(sum, figures(page)[0].values())
    assert (estimated, exact) == (pytest.approx(candidates - matches, abs=5), matches)


def test_a_role_sees_the_report_once_the_task_is_shared(db):
    with new_role(db, "reader") as reader:
        with pytest.raises(ZeroerError, match="task 'guide_reviews' does not exist"):
            build_report(reader.info.dsn, "guide_reviews")
        db.execute("SELECT zeroer.share('guide_reviews', %s)", [reader.info.user])
        page = build_report(reader.info.dsn, "guide_reviews")
    assert figures(page) == figures(build_report(db.info.dsn, "guide_reviews"))
    assert "Confident matches" in page


def test_the_page_follows_a_refresh(db):
    db.execute("CREATE TABLE growing AS SELECT * FROM reviews ORDER BY id LIMIT 60")
    task = match(db, "'guide', 'growing'")
    db.execute("INSERT INTO growing SELECT -id, name FROM guide")
    finish(db, f"zeroer.refresh('{task}')")
    shown = text(build_report(db.info.dsn, task))
    assert f"Right records {value(db, 'SELECT count(*) FROM growing')} " in shown
    assert "refreshed it on" in shown
    assert "have been added or changed" in shown and "`" not in shown
    pairs = value(db, "SELECT count(*) FROM zeroer.candidates WHERE task = %s", task)
    assert f"Pairs compared {pairs:,} " in shown


def test_the_page_follows_verdicts_and_gives_the_audits_precision(db):
    task = match(db, "'guide', 'reviews', name => 'audited'")
    db.execute(
        """SELECT zeroer.decide(task, left_id, right_id, row_number() OVER () > 5)
           FROM zeroer.questions('audited', 20, 'audit')"""
    )
    shown = text(build_report(db.info.dsn, task))
    precision, matches = rows(db, "SELECT \"precision\", matches FROM zeroer.quality('audited')")[0]
    assert f"{precision:.0%} of the matches are right" in shown and 0.7 < precision < 0.9
    assert re.findall(r"(\d+) of (?:the )?\d+ r[ecordw]+s", shown) == [str(matches)] * 2
    assert "follows 20 answers. 15 of the entities are approved." in shown


def test_the_page_shows_the_sources_and_the_deciding_words(dsn):
    with psycopg.connect(dsn, autocommit=True) as own:
        load_people(own, offers(seed=3).sampled(1000).stacked("shop"))
        task = match(own, """'people', options => '{"source": "shop"}'""")
        sources = value(own, "SELECT sources FROM zeroer.tasks")
    page = text(build_report(dsn, task))
    assert len(sources) == 2 and all(f"{s['name']} {s['rows']:,} " in page for s in sources)
    assert "shop (names each row's source)" in page
    assert re.search(r"deciding words \S+ [-+]\d\.\d\d.*? part of title", page)


def test_the_advice_to_answer_ends_after_a_few_dozen_answers(db):
    task = match(db, "'guide', 'reviews', name => 'doubted'")
    db.execute(
        """UPDATE zeroer._run SET trust = 'low', warnings = '{Answer with `zeroer review`}'
           WHERE run_id = (SELECT run_id FROM zeroer.runs WHERE task = 'doubted')"""
    )
    assert text(build_report(db.info.dsn, task)).count("Answer ") == 1
    db.execute(
        """SELECT zeroer.decide(task, left_id, right_id, true)
           FROM (SELECT * FROM zeroer.matches WHERE task = 'doubted' LIMIT 24) some_matches"""
    )
    assert "Answer " not in text(build_report(db.info.dsn, task))


def test_backticks_in_a_warning_become_code(db):
    task = match(db, "'guide', name => 'warned'")
    db.execute(
        """UPDATE zeroer._run SET warnings = ARRAY['Run `a <b>` now']
           WHERE run_id = (SELECT run_id FROM zeroer.runs WHERE task = 'warned')"""
    )
    assert "Run <code>a &lt;b&gt;</code> now" in build_report(db.info.dsn, task)


def test_tasks_with_little_to_show(db):
    db.execute(
        """CREATE TABLE nobody (id integer PRIMARY KEY, name text);
           CREATE TABLE strangers AS SELECT id, md5(id::text) FROM generate_series(1, 30) id;
           SELECT zeroer.create_task('guide', name => 'never')"""
    )
    match(db, "'nobody'")
    match(db, "'strangers', blocking => 'true'")
    match(db, "'guide', 'reviews', blocking => 'false', name => 'blocked'")
    db.execute("SELECT zeroer.cancel(%s)", [queue(db, "blocked")])
    for task, expected in [
        ("never", ["no result yet"]),
        ("nobody", ["Records 0", "is empty", "No pairs were compared"]),
        ("strangers", ["None of the compared pairs is a match", "Closest non-matches"]),
        ("blocked", ["selects no pair", "was cancelled. This page shows the result before it"]),
    ]:
        page = text(build_report(db.info.dsn, task))
        assert [words for words in expected if words not in page] == []


def test_a_database_without_zeroer(empty_dsn):
    with pytest.raises(ZeroerError, match="zeroer is not installed"):
        build_report(empty_dsn, "anything")


def zeroer_report(db, directory, *arguments):
    command = [sys.executable, "-m", "zeroer_pg.cli", "report", "--dsn", db.info.dsn, *arguments]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True, timeout=120)


def test_the_command_writes_its_file_and_a_failure_keeps_it(db, tmp_path):
    assert zeroer_report(db, tmp_path, "guide_reviews").stdout == "Wrote guide_reviews.html\n"
    failed = zeroer_report(db, tmp_path, "absent", "--output", "guide_reviews.html")
    assert (failed.returncode, "task 'absent' does not exist" in failed.stderr) == (1, True)
    assert "Confident matches" in (tmp_path / "guide_reviews.html").read_text(encoding="utf-8")


def test_chromium_draws_every_chart_and_users_text_stays_text(db, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not installed")
    db.execute(
        sql.SQL(
            """CREATE TABLE marked AS
               SELECT {text} || row_number() OVER () AS id, name || {text} AS {column}, phone
               FROM (TABLE guide UNION ALL TABLE reviews) both_tables"""
        ).format(text=MARKUP, column=sql.Identifier(MARKUP))
    )
    task = match(db, sql.SQL("'marked', name => {}").format(MARKUP).as_string(db))
    page = build_report(db.info.dsn, task)
    (file := tmp_path / "report.html").write_text(page, encoding="utf-8")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    flags = [*CHROMIUM_FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [chromium, *flags, "--dump-dom", file.as_uri()], capture_output=True, text=True, timeout=180
    )
    assert "CONSOLE" not in shown.stderr  # nothing that the policy refused
    drawn = body(shown.stdout)
    assert drawn.count('class="plot"') == len(figures(page)) > 3
    assert not re.search("<(img|b|script)[ >]", drawn)
    escaped = html.escape(MARKUP, quote=False)
    for place in (
        f"<h1>{escaped}</h1>",
        f"<h3>{escaped}</h3>",
        f"<bdi>{escaped}",
        f"{escaped}</div></td>",
    ):
        assert place in drawn
