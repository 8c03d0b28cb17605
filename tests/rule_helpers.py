"""Tables for the tests of rules, and a check of the rules that shares no code with the product."""

import json
import random
from collections import Counter, defaultdict

from tests.sql_helpers import assert_consistent, entities, finish, matches, rows, value

COLUMNS = ["id", "name", "street", "city", "ssn", "email", "origin"]
COMPARED = '["name", "street", "city"]'


def strangers(count, seed=0):
    """The name, street and city of people who have nothing in common."""
    chance = random.Random(seed)

    def word():
        return "".join(chance.choice("bdfgklmnprstvz") + chance.choice("aeiou") for _ in range(4))

    return [
        (f"{word()} {word()}", f"{chance.randrange(1, 200)} {word()} road", word())
        for _ in range(count)
    ]


ANN = ("annabel kowalczyk", "14 larkspur road", "eastbourne")
BEN = ("benedict oyelaran", "92 foundry road", "harrogate")
CLEO = ("cleopatra whitfield", "7 quarry road", "inverness")


def create(db, table, special, seed=0):
    """`special` has rows by id. From id 1000 come other people; some are in every table twice."""
    db.execute(f"CREATE TABLE {table} (id integer PRIMARY KEY, {' text, '.join(COLUMNS[1:])} text)")
    shared = strangers(40, 99)
    crowd = strangers(60, seed) + shared + (shared if table == "people" else [])
    insert(db, table, dict(enumerate(crowd, 1000)) | special)


def insert(db, table, content):
    with db.cursor().copy(f"COPY {table} FROM STDIN") as copy:
        for key, row in content.items():
            copy.write_row([key, *row, *[None] * (len(COLUMNS) - 1 - len(row))])


def run(db, tables="'people'", more=f"columns => '{COMPARED}'", **options):
    arguments = [tables, "name => 't'", f"options => '{json.dumps(options)}'", more]
    return finish(db, f"zeroer_match({', '.join(filter(None, arguments))})")


def refresh(db):
    finish(db, "zeroer.refresh('t')")


def decide(db, left, right, is_match):
    db.execute("SELECT zeroer.decide('t', %s::int, %s::int, %s)", [left, right, is_match])


def groups(db):
    """The entities of several rows among the special ones. Right rows are negative."""
    assert_consistent(db, "t")
    members = defaultdict(list)
    for record, entity in sorted(entities(db, "t").items()):
        if abs(record) < 1000:
            members[entity].append(record)
    return sorted(group for group in members.values() if len(group) > 1)


def explained(db, left, right):
    """The rows after the attributes' and the prior's, which must all add up."""
    found = rows(db, "SELECT * FROM zeroer.explain('t', %s::int, %s::int)", left, right)
    query = """SELECT log_odds FROM zeroer.candidates WHERE task = 't'
               AND (left_id::int, right_id::int) IN ((%s, %s), (%s, %s))
               ORDER BY left_id::int <> %s"""
    log_odds = value(db, query, left, right, right, left, left)
    assert abs(sum(row[4] for row in found) - log_odds) < 1e-3
    further = [row for row in found if not row[0].startswith(("(prior)", "(words"))]
    return {row[0]: row[1:3] for row in further if row[0].startswith("(")}


def in_force(db):
    found = rows(db, "SELECT left_id::int, right_id::int, in_force FROM zeroer.verdicts")
    return {(left, right): held for left, right, held in found}


def assert_cardinality_holds(db):
    shown = value(db, "SELECT cardinality FROM zeroer.tasks WHERE task = 't'")
    for end, allowed in zip((1, 0), shown.split("_to_"), strict=True):
        partners = Counter(pair[end] for pair in matches(db, "t"))
        assert allowed == "many" or max(partners.values()) == 1
    return shown


def assert_rules_hold(db, tables):
    """For must_agree on ssn, must_differ on origin and same_if_equal on email."""
    assert_consistent(db, "t")
    entity, held, by_email = entities(db, "t"), defaultdict(list), defaultdict(list)
    for sign, table in zip((1, -1), tables, strict=False):
        for key, ssn, email, origin in rows(db, f"SELECT id, ssn, email, origin FROM {table}"):
            held[entity[sign * key]].append((ssn, origin))
            by_email[email].append(sign * key)

    def is_allowed(members):
        origins = [origin for _, origin in members if origin]
        return len({ssn for ssn, _ in members if ssn}) < 2 and len(set(origins)) == len(origins)

    assert all(map(is_allowed, held.values()))
    # A declared cardinality gives a row one of its equal partners.
    declared = value(db, "SELECT options ->> 'cardinality' FROM zeroer.tasks") or "auto"
    matched = matches(db, "t")
    served = {int(left) for left, _, _ in matched if declared.endswith("_one")}
    served |= {-int(right) for _, right, _ in matched if declared.startswith("one_")}
    for email, records in by_email.items():
        for a, b in ((a, b) for a in records for b in records if email and not {a, b} & served):
            if entity[a] != entity[b] and (len(tables) == 1 or a * b < 0):
                assert not is_allowed(held[entity[a]] + held[entity[b]])
    for left, right, is_match, holds in rows(
        db, "SELECT left_id::int, right_id::int, is_match, in_force FROM zeroer.verdicts"
    ):
        right *= 1 if len(tables) == 1 else -1
        if left in entity and right in entity:
            assert holds == ((entity[left] == entity[right]) == is_match)
