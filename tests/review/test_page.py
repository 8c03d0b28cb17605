"""The whole loop, in one headless Chromium."""

import csv
import json
import re
import signal
import subprocess
from contextlib import closing, contextmanager

import psycopg
from playwright.sync_api import expect
from psycopg import sql

from tests.cli.test_commands import COMMAND, HEADER
from tests.file_helpers import as_csv
from tests.report.test_report import MARKUP
from tests.sql_helpers import assert_consistent, eventually, matches, new_role, rows, value
from zeroer_pg.review.serving import serving
from zeroer_pg.review.session import Review
from zeroer_pg.synthetic.restaurants import generate

STACKED = "'places', left_key => 'origin, id'"


def shown_pair(page):
    ids = page.locator(".pair:visible thead bdi")
    expect(ids).to_have_count(2)
    return tuple(ids.all_text_contents())


def answer(page, key):
    pair = shown_pair(page)
    page.keyboard.press(key)
    return pair


def verdicts(db, task):
    expected = "SELECT left_id, right_id, is_match FROM zeroer.verdicts WHERE task = %s"
    return {(left, right): is_match for left, right, is_match in rows(db, expected, task)}


def await_saving(page):
    expect(page.locator("#saving")).to_have_text("All saved")


def entity_of(db, task, record_id):
    query = "SELECT entity_id FROM zeroer.entities WHERE task = %s AND record_id = %s"
    return value(db, query, task, record_id)


def unfolded_ids(group):
    while group.locator(".fold").count():
        group.locator(".fold").first.click()
    return group.locator("tbody bdi").all_text_contents()


def open_groups(page, url):
    page.goto(url)
    page.get_by_role("tab", name="Browse groups").click()
    expect(page.locator(".group")).to_have_count(20)
    return page.locator(".group")


def approved(db, task):
    query = "SELECT entity_id FROM zeroer.groups(%s) WHERE is_approved"
    return {entity for (entity,) in rows(db, query, task)}


@contextmanager
def saving_held_up(db):
    with psycopg.connect(db.info.dsn) as other:
        other.execute("SELECT FROM zeroer._result FOR UPDATE")
        yield


def test_keys_answer_skip_and_undo(db, new_task, serve, page):
    task = new_task()
    page.goto(serve(task)[1].url)
    first = shown_pair(page)
    address = value(db, "SELECT address FROM guide WHERE id = %s", int(first[0]))
    expect(page.locator(".pair:visible tbody")).to_contain_text(address)
    assert page.locator(".pair:visible mark").count() > 0

    pairs = [answer(page, key) for key in "ynsn"]
    await_saving(page)
    assert len(set(pairs)) == 4
    assert verdicts(db, task) == {pairs[0]: True, pairs[1]: False, pairs[3]: False}
    expect(page.locator("#verdict-count")).to_have_text("3")

    for pair in pairs[:0:-1]:
        page.keyboard.press("u")
        assert shown_pair(page) == pair
    await_saving(page)
    assert verdicts(db, task) == {first: True}


def test_it_learns_and_counts_the_pairs_that_changed(db, new_task, serve, page):
    task = new_task()
    review, guard = serve(task)
    page.goto(guard.url)
    for _ in range(9):
        answer(page, "n")
    await_saving(page)
    before = {pair[:2] for pair in matches(db, task)}
    answer(page, "n")
    expect(page.locator("#rounds li")).to_have_count(1)
    judged = set(verdicts(db, task))
    changed = (before ^ {pair[:2] for pair in matches(db, task)}) - judged
    expect(page.locator("#rounds li")).to_contain_text(re.compile(rf"1{len(changed)} pairs? ch"))
    assert ("%)" in page.locator("#rounds li").inner_text()) == bool(changed)
    assert len(judged) == 10 and answer(page, "n") not in judged

    page.get_by_role("button", name="Finish").click()
    expect(page.get_by_text("All your answers are saved")).to_be_visible()
    assert review.finished.wait(30) and len(verdicts(db, task)) == 11
    assert len(review.learner.rounds) == 2
    figures = page.locator("#finished dd").all_text_contents()
    assert figures == ["11", "0", str(len(matches(db, task)))]
    assert_consistent(db, task)


def test_a_refused_answer_shows_the_reason(db, new_task, serve, page):
    task = new_task("'guide'")
    page.goto(serve(task)[1].url)
    left, right = shown_pair(page)
    third = value(db, "SELECT min(id)::text FROM guide WHERE id::text NOT IN (%s, %s)", left, right)
    for record in (left, right):
        db.execute("SELECT zeroer.decide(%s, %s::text, %s, true)", [task, record, third])
    answer(page, "n")
    expect(page.locator("#refusal")).to_contain_text("contradicts others")
    assert (left, right) not in verdicts(db, task)


def test_an_answer_outlasts_a_lost_database(db, new_task, serve, page):
    task = new_task()
    with new_role(db, "reviewer") as reviewer:
        role = reviewer.info.user
        db.execute(f"ALTER ROLE {role} SUPERUSER")
        page.goto(serve(task, reviewer.info.dsn)[1].url)
    first = answer(page, "y")
    await_saving(page)
    expect(page.locator("#verdict-count")).to_have_text("1")
    db.execute(f"ALTER ROLE {role} NOLOGIN")
    db.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = %s", [role])
    second = answer(page, "n")
    expect(page.locator("#lost")).to_contain_text("No answer is lost")
    db.execute(f"ALTER ROLE {role} LOGIN")
    await_saving(page)
    expect(page.locator("#lost")).to_be_hidden()
    assert verdicts(db, task) == {first: True, second: False}


def test_an_answer_outlasts_the_command(db, new_task, serve, page):
    task = new_task()
    with closing(Review(db.info.dsn, task)) as review, serving(review, 0) as guard:
        page.goto(guard.url)
        expect(page.locator("#verdict-count")).to_have_text("0")
        shown_pair(page)
        page.route("**/learning?", lambda route: None)  # so that the answer meets the loss first
    pair = answer(page, "y")
    expect(page.locator("#lost")).to_contain_text("The connection to zeroer is lost")
    expect(page.get_by_role("button", name="Yes, the same")).to_be_disabled()
    assert verdicts(db, task) == {}

    page.on("dialog", lambda leaving: leaving.accept())
    page.goto(serve(task, port=int(re.search(r":(\d+)/", guard.url)[1]))[1].url)
    assert eventually(lambda: verdicts(db, task)) == {pair: True}


def test_take_a_record_out_join_it_again_and_undo(db, new_task, serve, page):
    task = new_task(STACKED)
    page.goto(serve(task)[1].url)
    page.get_by_role("tab", name="Browse groups").click()
    page.get_by_label("Order").select_option("size")
    largest = """SELECT max(n) FROM (SELECT count(*) AS n FROM zeroer.entities WHERE task = %s
                                     GROUP BY entity_id) sizes"""
    groups = page.locator(".group")
    expect(groups.first.locator("h3")).to_have_text(f"{value(db, largest, task)} records")
    page.get_by_role("button", name="Show more").click()
    expect(groups).to_have_count(40)

    one, *others = unfolded_ids(groups.first)
    groups.first.get_by_role("button", name="Take out").first.click()
    expect(page.locator("#corrected")).to_contain_text(f"{one} now stands alone")
    assert entity_of(db, task, one) not in {entity_of(db, task, other) for other in others}
    parted = verdicts(db, task)

    groups.filter(has_text=one).get_by_role("button", name="Join with another").click()
    page.get_by_label("Search").fill(
        value(
            db, "SELECT name || ' ' || address FROM places WHERE (origin, id)::text = %s", others[0]
        )
    )
    expect(page.get_by_role("button", name="Show more")).to_be_hidden()
    groups.filter(has_text=others[0]).get_by_role("button", name="Join with this one").click()
    expect(page.locator("#corrected")).to_contain_text("joined")
    assert entity_of(db, task, one) == entity_of(db, task, others[0])

    for expected in (parted, {}):
        page.keyboard.press("u")
        await_saving(page)
        assert verdicts(db, task) == expected


def test_keys_work_down_the_groups_while_saving_waits(db, new_task, serve, page):
    task = new_task(STACKED)
    review, guard = serve(task)
    groups = open_groups(page, guard.url)
    ids = [int(text.split()[1]) for text in groups.locator("header > .small").all_text_contents()]
    with saving_held_up(db):
        for key in "yysyuy":
            page.keyboard.press(key)
        expect(page.locator(".badge.approved")).to_have_count(3)
        assert approved(db, task) == set()
    expect(page.locator("#group-progress")).to_contain_text("3 approved")
    await_saving(page)
    assert approved(db, task) == {ids[0], ids[1], ids[3]}

    for _ in range(16):
        page.keyboard.press("y")
    expect(page.locator("#group-progress")).to_contain_text("19 approved")
    expect(groups.nth(20)).to_have_class(re.compile("current"))
    following = """SELECT entity_id FROM zeroer.groups(%s) WHERE NOT is_approved
                   ORDER BY probability, size DESC, entity_id OFFSET 1 LIMIT 1"""
    expect(groups.nth(20)).to_contain_text(f"group {value(db, following, task)}")
    assert review.learner.state()["unlearnt"] == 0


def test_split_a_group_and_approve_a_half_before_that_is_saved(db, new_task, serve, page):
    task = new_task(STACKED)
    query = "SELECT array_agg(record_id) FROM zeroer.entities WHERE task = %s GROUP BY entity_id"
    larger, smaller = (next(g for (g,) in rows(db, query, task) if len(g) == n) for n in (3, 2))
    db.execute("SELECT zeroer.decide(%s, %s::text, %s, true)", [task, larger[0], smaller[0]])
    joined = verdicts(db, task)
    groups = open_groups(page, serve(task)[1].url)
    page.get_by_label("Order").select_option("size")
    expect(groups.first.locator("h3")).to_have_text("5 records")
    shown = unfolded_ids(groups.first)
    groups.first.get_by_role("button", name="Split in two").click()
    for record in shown:
        page.get_by_label(f"Split off {record}").set_checked(record in smaller)
    with saving_held_up(db):
        page.get_by_role("button", name="Split off 2 records").click()
        page.keyboard.press("y")
    expect(page.locator("#corrected")).to_contain_text("is approved")
    await_saving(page)
    halves = [{entity_of(db, task, record) for record in half} for half in (larger, smaller)]
    assert [len(half) for half in halves] == [1, 1] and halves[0] == approved(db, task) != halves[1]

    page.keyboard.press("u")
    page.keyboard.press("u")
    expect(groups.first.locator("h3")).to_have_text("5 records")
    assert verdicts(db, task) == joined


def test_a_question_shows_the_groups_that_a_yes_would_join(db, new_task, serve, page):
    task = new_task(STACKED)
    page.goto(serve(task)[1].url)
    query = "SELECT record_id FROM zeroer.entities WHERE task = %s AND entity_id = %s"
    for _ in range(60):
        pair = shown_pair(page)
        one, other = (rows(db, query, task, entity_of(db, task, record)) for record in pair)
        if one != other and min(len(one), len(other)) > 1:
            break
        page.keyboard.press("s")
    stakes = f"A yes joins a group of {len(one)} with a group of {len(other)}."
    expect(page.locator(".stakes:visible")).to_contain_text(stakes)
    mates = {record for (record,) in one + other} - set(pair)
    assert mates <= set(page.locator(".surroundings bdi").all_text_contents())


def test_the_audit_gives_an_estimate_and_the_report_is_drawn(db, new_task, serve, page):
    task = new_task()
    review, guard = serve(task)
    page.goto(guard.url)
    page.get_by_role("tab", name="Check the result").click()
    report = page.frame_locator("#report")
    expect(report.locator("#trust")).to_contain_text("Trust is")
    expect(report.locator("#probabilities .bin .for").last).to_be_visible()

    matched = {pair[:2] for pair in matches(db, task)}
    page.get_by_role("button", name="Check random matches").click()
    assert {answer(page, key) for key in "yyyyyyyyyyyy"} <= matched
    expect(page.locator("#estimate")).to_contain_text("You checked 12 pairs")
    lower = value(db, "SELECT floor(100 * lower)::int FROM zeroer.quality(%s)", task)
    expect(page.locator("#estimate")).to_contain_text(f"between {lower}% and 100%")
    assert review.learner.state()["unlearnt"] == 0
    expect(page.locator("#audit-progress")).to_contain_text("12 of 30 answers")
    page.get_by_role("button", name="Back to the report").click()
    expect(report.locator("#precision")).to_contain_text(f"between {lower}% and 100%")


def test_users_text_stays_text(db, new_task, serve, page):
    db.execute(
        sql.SQL(
            """CREATE TABLE {name} AS
               SELECT {text} || row_number() OVER () AS id, name || {text} AS {name}, phone
               FROM (TABLE guide UNION ALL TABLE reviews) both_tables"""
        ).format(text=MARKUP, name=sql.Identifier(MARKUP + "%s"))
    )
    task = new_task(sql.Literal(sql.Identifier(MARKUP + "%s").as_string(db)).as_string(db))
    page.goto(serve(task)[1].url)
    assert all(record.startswith(MARKUP) for record in answer(page, "y"))
    expect(page.locator(".pair:visible td").first).to_contain_text(MARKUP)
    page.get_by_role("tab", name="Browse groups").click()
    page.get_by_label("Search").fill(MARKUP)
    expect(page.locator("#group-note")).to_contain_text("Many records fit")
    expect(page.locator(".group td").first).to_contain_text(MARKUP)
    page.get_by_role("button", name="Join with another").first.click()
    assert page.locator("body img, body script, td b, bdi b").count() == 0
    assert len(verdicts(db, task)) == 1


@contextmanager
def reviewing(page, *arguments, folder=None):
    command = [*COMMAND, *arguments, "--no-browser", "--port", "0"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            process.said = ""
            while not (url := re.search(r"http://\S+", process.said)):
                process.said += (line := process.stderr.readline())
                assert line, process.said
            page.goto(url[0])
            yield process
        finally:
            process.terminate()


def test_the_command_learns_the_last_answers_when_the_user_finishes(db, new_task, page):
    task = new_task()
    with reviewing(page, "review", task, "--dsn", db.info.dsn) as process:
        answer(page, "n")
        page.get_by_role("button", name="Finish").click()
        assert process.wait(60) == 0
        assert f"{len(matches(db, task))} matches and 1 verdict." in process.stderr.read()
    assert value(db, "SELECT count(*) FROM zeroer.runs WHERE task = %s", task) == 2


def test_answers_on_files_outlast_ctrl_c_and_shape_the_output(page, tmp_path):
    tables = generate(150)
    (tmp_path / "a.csv").write_bytes(as_csv([HEADER, *tables.left]))
    (tmp_path / "b.csv").write_bytes(as_csv([HEADER, *tables.right]))
    arguments = ["match", "a.csv", "b.csv", "--review", "--report", "report.html"]
    with reviewing(page, *arguments, folder=tmp_path) as process:
        confirmed = answer(page, "y")
        await_saving(page)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert "takes up your answers again" in process.stderr.read()
    saved = json.loads((tmp_path / "a.csv+b.csv.answers.jsonl").read_text())
    assert (saved["left_id"], saved["right_id"], saved["is_match"]) == (*confirmed, True)
    assert not (tmp_path / "report.html").exists()

    with reviewing(page, *arguments, "--output", "-", folder=tmp_path) as process:
        assert "Took up 1 answer from" in process.said
        expect(page.locator("#title")).to_have_text("a.csv and b.csv")
        page.get_by_role("tab", name="Browse groups").click()
        group = page.locator(".group").nth(3)
        expect(group.locator("td").first).not_to_have_text("empty")
        parted = tuple(group.locator("tbody bdi").all_text_contents())
        group.get_by_role("button", name="Take out").first.click()
        expect(page.locator("#corrected")).to_be_visible()
        page.get_by_role("button", name="Finish").click()
        output, said = process.communicate(timeout=60)
    pairs = [tuple(row[:2]) for row in csv.reader(output.splitlines()[1:])]
    assert confirmed in pairs and len(parted) == 2 and parted not in pairs
    assert f"Found {len(pairs)} matches." in said
    assert f"<dt>Matches</dt><dd>{len(pairs)}<" in (tmp_path / "report.html").read_text()
