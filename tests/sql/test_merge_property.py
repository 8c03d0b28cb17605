"""Whatever the schema, a merge keeps each reference in its entity, and undo restores it all."""

import random

import pytest

from tests.merge_helpers import contents, merge, preview
from tests.sql_helpers import match, rows, value

ROWS = 14
SCHEMAS = 6
ACTIONS = ["NO ACTION", "RESTRICT", "CASCADE", "SET NULL"]
# The type of each key column, and its value in row n.
KEYS = {
    "number": [("int", "n")],
    "text": [("text", """'k "' || n || ','""")],
    "composite": [("date", "date '2020-01-01' + n % 3"), ("numeric", "n / 2.0")],
    "partitioned": [("int", "n % 2"), ("bigint", "n")],
}
VALUES = {
    "text": ["''", "' '", "'N/A'", r"E'a\\b\n'", "'Åsa'"],
    "bpchar": ["'a  '", "'a'"],
    "float8": ["0.1::float8 + 0.2", "'-0'", "'NaN'", "1e300"],
    "numeric": ["1.0", "1.00", "99999"],
    "timestamptz": ["'2020-03-04 05:06:07.000008+09'", "'infinity'"],
    "interval": ["'-1 day +2 hours'", "'-1 month -3 seconds'"],
    "json": ["""'{"b": 1,  "a": 2}'""", "'null'", """'"x"'"""],
    "int[]": ["'[0:1]={1,NULL}'", "'{}'", "'{{1},{2}}'"],
    "bytea": [r"'\x00ff'"],
    "bit(3)": ["B'101'", "B'011'"],
}
# Merging and undoing each happen under one of these.
SETTINGS = [
    "RESET ALL",
    """SET DateStyle = 'SQL, DMY'; SET TimeZone = 'Asia/Kathmandu'; SET extra_float_digits = -3;
       SET IntervalStyle = 'sql_standard'; SET bytea_output = 'escape'""",
]


class Schema:
    """Adds random columns to `people`, and random tables that refer to it."""

    def __init__(self, db, key, chance):
        self.db, self.key, self.chance = db, key, chance
        self.add_values()
        for number in range(chance.randrange(3)):
            self.add_reference("people", f"own{number}_")
        for number in range(chance.randint(1, 3)):
            self.add_table(f"child{number}")

    def names(self, prefix):
        return ", ".join(f"{prefix}{place}" for place in range(len(self.key)))

    def rules(self):
        delete, update = self.chance.choice(ACTIONS), self.chance.choice(ACTIONS)
        return f"ON DELETE {delete} ON UPDATE {update}" + self.chance.choice(
            ["", " INITIALLY DEFERRED"]
        )

    def add_values(self):
        for number, kind in enumerate(self.chance.sample(sorted(VALUES), 4)):
            pool = [f"({value})::{kind}" for value in [*VALUES[kind], "NULL"]]
            cases = " ".join(f"WHEN {n} THEN {self.chance.choice(pool)}" for n in range(ROWS))
            self.db.execute(f"""ALTER TABLE people ADD v{number} {kind};
                                UPDATE people SET v{number} = CASE n {cases} END""")
        self.db.execute(f"""
            ALTER TABLE people ADD shout text GENERATED ALWAYS AS (upper(name)) STORED,
                ADD code int;
            UPDATE people SET code = nullif(n, {self.chance.randrange(ROWS)});
            CREATE UNIQUE INDEX ON people (code{", k0" * (len(self.key) > 1)})""")

    def add_reference(self, table, prefix):
        """Points the rows of a table, which has a column n, at random people or none."""
        targets = [self.chance.randrange(ROWS + 2) for _ in range(ROWS)]
        added = ", ".join(f"ADD {prefix}{place} {kind}" for place, (kind, _) in enumerate(self.key))
        self.db.execute(f"""
            ALTER TABLE {table} {added};
            UPDATE {table} t SET ({self.names(prefix)}) = (
                SELECT {self.names("k")} FROM people p WHERE p.n = (ARRAY{targets})[t.n + 1])""")
        self.db.execute(f"""SET CONSTRAINTS ALL IMMEDIATE; ALTER TABLE {table}
            ADD FOREIGN KEY ({self.names(prefix)}) REFERENCES people {self.rules()}""")

    def add_table(self, name):
        shape = self.chance.choice(["keyed", "keyless", "keyed by reference", "partitioned"])
        if shape == "partitioned":
            self.db.execute(f"""
                CREATE TABLE {name} (n int) PARTITION BY LIST (n);
                CREATE TABLE {name}_a PARTITION OF {name} FOR VALUES IN (0, 1, 2, 3);
                CREATE TABLE {name}_b PARTITION OF {name} DEFAULT""")
        else:
            self.db.execute(f"CREATE TABLE {name} (n int {'PRIMARY KEY' * (shape == 'keyed')})")
        self.db.execute(f"INSERT INTO {name} SELECT generate_series(0, {ROWS - 1})")
        for prefix in "ab"[: self.chance.randint(1, 2)]:
            self.add_reference(name, prefix)
        if shape == "keyless":
            self.db.execute(f"UPDATE {name} SET n = n % 2; INSERT INTO {name} TABLE {name}")
        elif shape == "keyed by reference":
            key = f"{self.names('a')}, n"
            self.db.execute(f"""
                DELETE FROM {name} WHERE a0 IS NULL;
                UPDATE {name} SET n = n % {self.chance.choice([7, ROWS])};
                DELETE FROM {name} WHERE ctid NOT IN (SELECT min(ctid) FROM {name} GROUP BY {key});
                SET CONSTRAINTS ALL IMMEDIATE; ALTER TABLE {name} ADD PRIMARY KEY ({key});
                CREATE TABLE {name}_lines AS SELECT {key} FROM {name};
                ALTER TABLE {name}_lines
                ADD FOREIGN KEY ({key}) REFERENCES {name} {self.rules()}""")


def create_people(db, kind):
    key = KEYS[kind]
    names = ", ".join(f"k{place}" for place in range(len(key)))
    columns = "".join(f"k{place} {kind}, " for place, (kind, _) in enumerate(key))
    db.execute(f"""CREATE TABLE people ({columns} n int, name text, PRIMARY KEY ({names}))
                   {"PARTITION BY LIST (k0)" * (kind == "partitioned")}""")
    if kind == "partitioned":
        db.execute("""CREATE TABLE evens PARTITION OF people FOR VALUES IN (0);
                      CREATE TABLE odds PARTITION OF people DEFAULT""")
    values = ", ".join(value for _, value in key)
    db.execute(
        f"INSERT INTO people SELECT {values}, n, 'Ann ' || n FROM generate_series(0, {ROWS - 1}) n"
    )
    match(db, """'people', columns => '["name"]', blocking => 'false'""")


def references(db):
    """The entity that each row of the other tables refers to."""
    query = """SELECT table_name, string_agg(column_name, ', ' ORDER BY column_name)
               FROM information_schema.columns
               WHERE table_schema = 'public' AND column_name ~ '^[ab][01]$'
               GROUP BY table_name, left(column_name, 1)"""
    referred = """SELECT n, entity_id FROM {} LEFT JOIN zeroer.entities
                  ON record_id = zeroer._canonical_text(({})) ORDER BY 1, 2"""
    return {
        (table, names): rows(db, referred.format(table, names)) for table, names in rows(db, query)
    }


@pytest.mark.parametrize("kind", KEYS)
def test_merging_and_undoing_returns_any_schema_to_its_first_state(db, kind):
    create_people(db, kind)
    ids = [key for (key,) in rows(db, "SELECT record_id FROM zeroer.entities ORDER BY 1")]
    result = "SELECT record_id, entity_id FROM zeroer.entities ORDER BY 1"
    merged_in_all = 0
    for seed in range(SCHEMAS):
        chance = random.Random(f"{kind} {seed}")
        with db.transaction(force_rollback=True):
            Schema(db, KEYS[kind], chance)
            for _ in range(6):
                db.execute("SELECT zeroer.decide('people', %s, %s, true)", chance.sample(ids, 2))
            first, referring, first_result = contents(db), references(db), rows(db, result)

            db.execute(chance.choice(SETTINGS))
            foreseen = preview(db)
            report = merge(db)
            assert [row._replace(merge_id=None) for row in report] == foreseen, seed
            merged = [row for row in report if row.merge_id]
            removed = sum(len(row.record_ids) - 1 for row in merged)
            assert value(db, "SELECT count(*) FROM people") == ROWS - removed, seed
            assert references(db) == referring, seed
            merged_in_all += len(merged)

            db.execute(chance.choice(SETTINGS))
            chance.shuffle(merged)
            singly = chance.randint(0, len(merged))
            for row in merged[:singly]:
                db.execute("SELECT zeroer.undo_merge(%s, %s)", [row.merge_id, row.entity_id])
            if merged[singly:]:
                db.execute("SELECT zeroer.undo_merge(%s)", [merged[0].merge_id])
            db.execute("RESET ALL")
            assert (contents(db), rows(db, result)) == (first, first_result), seed
    assert merged_in_all > SCHEMAS
