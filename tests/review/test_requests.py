"""What the page's server accepts and refuses, without a browser."""

import http.client
import json
import os
import pty
import select
import subprocess
from urllib.parse import quote, urlsplit

import pandas as pd
import psutil
import psycopg
import pytest
from click.testing import CliRunner

from tests.cli.test_commands import COMMAND, HEADER
from tests.file_helpers import as_csv
from tests.sql_helpers import entities, eventually, load_restaurants, match, new_role, rows, value
from zeroer_pg.cli import main
from zeroer_pg.review.differences import marked


def call(url, body=None, **headers):
    """The status, the content and the headers. A body makes it a POST."""
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)
    given = {"Content-Type": "application/json"} | {
        name.replace("_", "-"): text for name, text in headers.items()
    }
    content = body if body is None or isinstance(body, bytes) else json.dumps(body)
    connection.request(
        "GET" if body is None else "POST", f"{parts.path}?{parts.query}", content, given
    )
    response = connection.getresponse()
    content = response.read().decode()
    connection.close()
    is_json = response.headers["Content-Type"] == "application/json"
    return response.status, json.loads(content) if is_json else content, response.headers


def verdict(left_id, right_id, is_match):
    given = {"left_id": str(left_id), "right_id": str(right_id), "is_match": is_match}
    return {"verdicts": [given], "purpose": "teach"}


def listed(guard, search="", order="doubt"):
    status, page, _ = call(f"{guard.url}entities?search={quote(search)}&order={order}&offset=0")
    assert status == 200, page
    return page["entities"]


def verdict_count(db, task):
    return value(db, "SELECT count(*) FROM zeroer.verdicts WHERE task = %s", task)


def test_only_the_printed_address_on_loopback_is_served(db, new_task, serve):
    task = new_task()
    review, guard = serve(task)
    port, root = urlsplit(guard.url).port, guard.url.removesuffix(f"{guard.token}/")
    listeners = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
    assert {address.ip for address in listeners if address.port == port} == {"127.0.0.1"}

    status, page, headers = call(guard.url)
    assert status == 200 and "http" not in page
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert headers["Cache-Control"] == "no-store"
    for path in ("", "task", "static/main.js", f"{guard.token[:-1]}/task", "%C3%A9/task"):
        status, text, _ = call(root + path)
        assert status == 403 and guard.token not in text
    pair = verdict(*rows(db, "TABLE truth")[0], False)
    for foreign in (
        {"Host": f"example.invalid:{port}"},
        {"Origin": "http://example.invalid"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "same-site"},
    ):
        assert call(f"{guard.url}verdicts", pair, **foreign)[0] == 403
        assert call(f"{guard.url}report", **foreign)[0] == 403
    assert call(f"{guard.url}finish", {}, Origin="null")[0] == 403
    assert call(f"{guard.url}verdicts", pair, Content_Type="text/plain")[0] == 415
    assert verdict_count(db, task) == 0 and not review.finished.is_set()

    once = guard.single_use_url()
    assert [call(once)[2]["Location"], call(once)[0]] == [guard.url, 403]


def test_bad_requests_change_nothing(db, new_task, serve):
    task = new_task()
    _, guard = serve(task)
    half_good = verdict(*rows(db, "TABLE truth")[0], True)
    half_good["verdicts"] += verdict("absent", 1, True)["verdicts"]
    for path, body, status in [
        ("verdicts", [], 400),
        ("verdicts", verdict(1, 1, "yes"), 400),
        ("verdicts", verdict("\0", 1, True), 409),
        ("verdicts", half_good, 409),
        ("verdicts", b"[" * 100_000 + b"]" * 100_000, 400),
        ("verdicts", b"9" * 100_000, 400),
        ("verdicts", verdict("\ud800", 1, True), 400),
        ("split", {"records": [{"source": "left", "record_id": "\udfff"}]}, 400),
        ("entities?search=%ED%A0%80%FF&order=doubt&offset=0", None, 200),
        ("questions?count=-1&purpose=teach", None, 400),
        ("questions?count=1&purpose=other", None, 400),
        ("split", {"records": [{"source": "left", "record_id": "absent"}]}, 409),
        ("split", {"records": []}, 400),
        ("approve", {"entity_id": 10**30, "digest": ""}, 409),
        ("join", {"one": 10**30, "other": 1}, 409),
        ("static/../session.py", None, 404),
    ]:
        assert call(guard.url + path, body)[0] == status, path
    assert verdict_count(db, task) == 0


def test_entities_come_least_certain_first_and_a_search_is_literal(db, new_task, serve):
    task = new_task()
    _, guard = serve(task)
    weakest = [entity["weakest"] for entity in listed(guard)]
    query = "SELECT min(probability) FROM zeroer.matches WHERE task = %s"
    assert weakest == sorted(weakest) and weakest[0] == value(db, query, task)
    record_id, name = rows(db, "SELECT id::text, name FROM reviews LIMIT 1")[0]
    found = listed(guard, " ".join(name.upper().split()[::-1]))
    assert ("right", record_id) in [
        (r["source"], id) for e in found for r in e["rows"] for id in r["record_ids"]
    ]
    assert listed(guard, "%") == listed(guard, "' OR true --") == []


def test_a_record_comes_out_despite_earlier_yeses(db, new_task, serve):
    task = new_task("'guide'")
    _, guard = serve(task)
    a, b, c = (record for (record,) in rows(db, "SELECT id FROM guide LIMIT 3"))
    for pair in ((a, b), (a, c), (b, c)):
        call(f"{guard.url}verdicts", verdict(*pair, True))
    _, outcome, _ = call(
        f"{guard.url}split", {"records": [{"source": "left", "record_id": str(a)}]}
    )
    entity = entities(db, task)
    assert entity[a] != entity[b] == entity[c]
    assert (
        call(f"{guard.url}verdicts", {"verdicts": outcome["undoing"], "purpose": "teach"})[0] == 200
    )
    assert rows(db, "SELECT is_match FROM zeroer.verdicts WHERE task = %s", task) == [(True,)] * 3


def test_a_join_that_cannot_hold_is_refused_whole(db, new_task, serve):
    task = new_task(cardinality="one_to_one")
    _, guard = serve(task)
    before = entities(db, task)
    one, other = (entity["entity_id"] for entity in listed(guard)[:2])
    status, text, _ = call(f"{guard.url}join", {"one": one, "other": other})
    assert (status, "cannot all be in one group" in text) == (409, True)
    alone = [
        e for record, e in before.items() if record > 0 and list(before.values()).count(e) == 1
    ]
    status, text, _ = call(f"{guard.url}join", {"one": alone[0], "other": alone[1]})
    assert (status, "all from one table" in text) == (409, True)
    assert (entities(db, task), verdict_count(db, task)) == (before, 0)


def test_the_page_has_the_callers_rights(db, serve):
    with new_role(db, "owner") as owner, new_role(db, "reader") as reader:
        db.execute(f"GRANT SELECT ON guide, reviews TO {owner.info.user}")
        run = "SELECT run_id FROM zeroer_match('guide', 'reviews', name => 'own')"
        owner.execute("CALL zeroer.wait(%s)", [value(owner, run)])
        command = ["review", "own", "--dsn", reader.info.dsn, "--no-browser"]
        assert "does not exist" in CliRunner().invoke(main, command).output
        owner.execute("SELECT zeroer.share('own', %s)", [reader.info.user])
        assert "only the owner" in CliRunner().invoke(main, command).output

        name = value(db, "SELECT name FROM guide LIMIT 1")
        assert listed(serve("own", owner.info.dsn)[1], name)
        db.execute(f"REVOKE SELECT ON guide, reviews FROM {owner.info.user}")
        _, guard = serve("own", owner.info.dsn)
    assert listed(guard, name) == []
    assert not any(cell for e in listed(guard) for r in e["rows"] for cell in r["cells"])
    assert call(f"{guard.url}task")[1]["unreadable"] == ["guide", "reviews"]


def test_answers_go_on_while_learning_waits_for_a_worker(dsn, serve):
    with psycopg.connect(dsn, autocommit=True) as idle:
        load_restaurants(idle)
        task = match(idle, """'guide', 'reviews', options => '{"execution": "worker"}'""")
        review, guard = serve(task, dsn)
        for pair in rows(idle, "TABLE truth LIMIT 10"):
            call(f"{guard.url}verdicts", verdict(*pair, True))
        eventually(lambda: call(f"{guard.url}learning")[1]["lacks_worker"])
        question, *_ = call(f"{guard.url}questions?count=1&purpose=teach")[1]
        call(f"{guard.url}verdicts", verdict(question["left_id"], question["right_id"], False))
        review.learner.catch_up()
        assert verdict_count(idle, task) == 11
        review.close()


def test_a_review_learns_what_the_last_one_left_but_not_its_audit(db, new_task, serve):
    task = new_task()
    db.execute(
        """SELECT zeroer.decide(task, left_id, right_id, true)
           FROM zeroer.questions(%s, 3, purpose => 'audit')""",
        [task],
    )
    assert serve(task)[0].learner.state()["unlearnt"] == 0
    db.execute(
        "SELECT zeroer.decide(task, left_id, right_id, false) FROM zeroer.questions(%s, 1)", [task]
    )
    learner = serve(task)[0].learner
    assert learner.state()["unlearnt"] == 1
    learner.catch_up()
    assert (len(learner.rounds), serve(task)[0].learner.state()["unlearnt"]) == (1, 0)


def test_enter_finishes_a_review_of_files_in_the_users_database(db, tmp_path):
    (tmp_path / "a.csv").write_bytes(as_csv([HEADER, *rows(db, "TABLE guide")]))
    browser = tmp_path / "browser"
    browser.write_text('#!/bin/sh\necho "$1" >address.part && mv address.part address\n')
    browser.chmod(0o700)
    ours, theirs = pty.openpty()
    with new_role(db, "clerk") as clerk:
        command = [*COMMAND, "match", "a.csv", "--review", "--port", "0", "--dsn", clerk.info.dsn]
        process = subprocess.Popen(
            [*command, "--entities", "out.csv"],
            cwd=tmp_path,
            env=os.environ | {"BROWSER": str(browser)},
            preexec_fn=lambda: os.login_tty(theirs),
        )
        os.close(theirs)
        try:
            said = read_terminal(ours, until="press Enter here")
            eventually((tmp_path / "address").exists)
            url = call((tmp_path / "address").read_text().strip())[2]["Location"]
            assert url in said
            a, b = (record for (record,) in rows(db, "SELECT id FROM guide LIMIT 2"))
            assert call(f"{url}verdicts", verdict(a, b, True))[0] == 200
            assert call(f"{url}questions?count=1&purpose=teach")[1][0]["lines"]
            os.write(ours, b"\n")
            said = read_terminal(ours, until="Wrote out.csv")
            assert process.wait(60) == 0
        finally:
            process.terminate()
            os.close(ours)
        assert rows(clerk, "SELECT FROM zeroer.tasks") == []
    entity = pd.read_csv(tmp_path / "out.csv", index_col="ID").entity_id
    assert entity[a] == entity[b] and f"rows in {entity.nunique()} entities" in said


def read_terminal(terminal, until):
    said = b""
    while until.encode() not in said:
        assert select.select([terminal], [], [], 120)[0], said
        said += os.read(terminal, 4096)
    return said.decode(errors="replace")


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("Jon Smith", "SMITH, John", "Jon Smith"),
        ("SMITH, John", "Jon Smith", "SMITH, Jo[h]n"),
        ("Café Müller GmbH", "cafe muller", "Café Müller [GmbH]"),
        ("(555) 010-2000", "5550102000", "(555) 010-2000"),
        ("12 Elm St", "14 Elm St", "[12] Elm St"),
        ("İstanbull", "İstanbul", "İstanbul[l]"),
        ("(555) 010-2000", "+15550102000", "(555) 010-2000"),
        ("+15550102000", "(555) 010-2000", "+[1]5550102000"),
        ("HT-TZ515 home theater", "HTTZ515", "HT-TZ515 [home theater]"),
        ("1.5 kg", "15 kg", "1[.]5 kg"),
        ("2020-11-03", "2020-03-11", "2020-11[-03]"),
        ("555.010.2000", "(555) 010-2000", "555.010.2000"),
        ("anything", "", "anything"),
    ],
)
def test_differences_are_marked(one, other, expected):
    assert (
        "".join(f"[{text}]" if differs else text for text, differs in marked(one, other))
        == expected
    )
