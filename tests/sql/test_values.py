"""The values that real tables hold."""

import pytest

from tests.sql_helpers import finish, load_restaurants, match, matches, rows, value
from tests.table_helpers import f1, left_out, link, paired, pairs, similarities

# Both tables with a number `n` that is the same for the two rows of a true pair.
GUIDE = "guide, abs(hashtext(id::text)) n"
REVIEWS = "reviews LEFT JOIN truth ON right_id = id, abs(hashtext(coalesce(left_id, id)::text)) n"
BLANK = """(ARRAY[NULL, '', '  ', E'\\t\\n', 'N/A', 'n/a', 'null', 'NULL', 'Unknown', '-', '?',
                  'none', '#N/A'])[abs(hashint4(id + {})) % 13 + 1]"""
LATIN = "abcdefghijklmnopqrstuvwxyz"


@pytest.fixture(autouse=True)
def restaurants(db):
    load_restaurants(db)


def test_3000_empty_rows_on_each_side_change_nothing(db):
    db.execute("CREATE VIEW together AS TABLE guide UNION ALL TABLE reviews")
    before = matches(db, match(db)), matches(db, match(db, "'together'"))
    blanks = ", ".join(BLANK.format(column) for column in range(3))
    for table, first in [("guide", 10_000), ("reviews", 20_000)]:
        db.execute(f"""INSERT INTO {table}
            SELECT id, {blanks}, CASE WHEN id % 2 = 0 THEN '000-000-0000' END, {BLANK.format(4)}
            FROM generate_series({first + 1}, {first + 3000}) id""")
    assert (matches(db, match(db)), matches(db, match(db, "'together'"))) == before
    assert not rows(db, "SELECT FROM zeroer.candidates WHERE right_id::int > 10000")
    alone = "SELECT count(DISTINCT entity_id) FROM zeroer.entities WHERE record_id::int > 10000"
    assert value(db, f"{alone} AND task = 'guide_reviews'") == 6000


def test_rows_that_hold_only_defaults_match_nothing(db):
    defaults = "n % 2 = 0 AS open, 'US' AS country"
    empty = "SELECT id, NULL, NULL, NULL, false, 'US' FROM generate_series(10001, 10300) id"
    task = link(
        db,
        f"SELECT id, name, address, phone, {defaults} FROM {GUIDE} UNION ALL {empty}",
        f"SELECT id, name, address, phone, {defaults} FROM {REVIEWS} UNION ALL {empty}",
    )
    assert f1(db, task) > 0.9
    db.execute("CREATE VIEW together AS TABLE a UNION ALL SELECT * FROM b WHERE id < 10000")
    assert f1(db, match(db, "'together'")) > 0.9


@pytest.mark.parametrize("filler", ["000-000-0000", "(123) 456-7890", "ask at the desk"])
def test_a_value_that_fills_many_rows_is_read_as_null(db, filler):
    def with_phone(text):
        phone = f"CASE WHEN id % 3 = 0 THEN {text} ELSE phone END AS phone"
        queries = (f"SELECT id, name, address, {phone} FROM {t}" for t in ("guide", "reviews"))
        return matches(db, link(db, *queries))

    assert with_phone(f"'{filler}'") == with_phone("NULL") != []


def test_constant_and_empty_columns_change_nothing(db):
    expected = matches(db, match(db))
    extras = "'USA' AS country, NULL::integer AS fax, 'n/a' AS telex"
    task = link(db, f"SELECT *, {extras} FROM guide", f"SELECT *, {extras} FROM reviews")
    assert matches(db, task) == expected
    reasons = left_out(db, task)
    assert reasons["left.country"] == "one value in every row"
    assert reasons["left.fax"] == reasons["right.telex"] == "no values"


@pytest.mark.parametrize("other_phone", ["tel", "mobile"])
def test_spellings_of_one_value_are_equal(db, other_phone):
    price, day = "(n % 900000 / 100.0)::numeric(9, 2)", "date '1950-01-01' + n % 20000"
    phone = "2000000000 + n % 99999989 * 61::bigint"
    spellings = {
        "dollars": (price, f"to_char({price}, 'FM$9,990.00')", "number"),
        "euros": (price, f"translate(to_char({price}, 'FM9,990.00 €'), ',.', '.,')", "number"),
        "american": (day, f"to_char({day}, 'FMMM/FMDD/YYYY')", "date"),
        "british": (day, f"to_char({day}, 'DD/MM/YYYY')", "date"),
        "written": (day, f"to_char({day}, 'FMDay, FMMonth FMDDth, YYYY')", "date"),
        "packed": (f"to_char({day}, 'YYYYMMDD')::int", f"to_char({day}, 'DD-MON-YYYY')", "date"),
        "timed": (day, f"{day} + time '13:45'", "date"),
        "tel": (phone, f"""to_char({phone}, 'FM"("000") "000"-"0000')""", "text"),
        "mobile": (f"'+1' || {phone}", f"""to_char({phone}, 'FM"+1 "000"."000"."0000')""", "text"),
        "zip": ("n % 3000", "lpad((n % 3000)::text, 5, '0')", "text"),
        "open": ("n % 2 = 0", "CASE n % 2 WHEN 0 THEN 'Y' ELSE 'N' END", "text"),
    }
    del spellings[other_phone]  # two are one attribute, in which either may agree
    left, right = (
        ", ".join(f"{sides[side]} AS {name}" for name, sides in spellings.items())
        for side in (0, 1)
    )
    task = link(db, f"SELECT id, {left} FROM {GUIDE}", f"SELECT id, {right} FROM {REVIEWS}")
    assert paired(db, task) == {f"{name}={name}": kind for name, (*_, kind) in spellings.items()}
    least = """SELECT attribute, min(similarity) FROM truth,
        zeroer.explain('a_b', left_id::text, right_id::text)
        WHERE attribute = ANY (%s) GROUP BY 1"""
    assert dict(rows(db, least, list(spellings))) == dict.fromkeys(spellings, 1)


def test_stray_words_nan_and_infinity_are_missing_numbers(db):
    odd = "CASE id % 20 WHEN 0 THEN {} WHEN 1 THEN {} WHEN 2 THEN {} ELSE {} END AS price"

    def with_prices(floats, texts):
        return link(
            db,
            f"SELECT id, name, {odd.format(*floats, '(n % 9000 / 4.0)::float8')} FROM {GUIDE}",
            f"SELECT id, name, {odd.format(*texts, '(n % 9000 / 4.0)::text')} FROM {REVIEWS}",
        )

    expected = matches(db, with_prices(["NULL"] * 3, ["NULL"] * 3))
    task = with_prices(["'NaN'", "'Infinity'", "'-Infinity'"], ["'call us'", "'free'", "'1e999'"])
    assert paired(db, task)["price=price"] == "number"
    assert set(similarities(db, task, "price")) == {1, None}
    assert matches(db, task) == expected


def test_entities_mojibake_accents_and_case_change_nothing(db):
    expected = matches(db, match(db))
    accented = "translate({}, 'aeon', 'àéöñ')"
    garbled = f"convert_from(convert_to({accented.format('name')}, 'UTF8'), 'LATIN1')"
    escaped = "replace(replace(replace(name, '&', '&amp;amp;'), '''', '&#39;'), 'e', '&eacute;')"
    task = link(
        db,
        f"SELECT id, {garbled} AS name, upper(address) AS address, city, phone, cuisine FROM guide",
        f"""SELECT id, {escaped} AS name, normalize({accented.format("address")}, NFD) AS address,
                   city, phone, cuisine FROM reviews""",
    )
    assert matches(db, task) == expected


@pytest.mark.parametrize(
    ("letters", "space"),
    [
        ("абцдефгхижклмнопщрстувшюыз", " "),
        ("ابتثجحخدذرزسشصضطظعغفقكلمنه", " "),
        ("東京大阪北海道山川田中村本店食堂酒家飯館楼園金龍花月", ""),
    ],
    ids=["Cyrillic", "Arabic", "Chinese"],
)
def test_other_scripts_match(db, letters, space):
    name, address = (
        f"translate(lower({column}), '{LATIN} ', '{letters}{space}') AS {column}"
        for column in ("name", "address")
    )
    queries = (f"SELECT id, {name}, {address} FROM {table}" for table in ("guide", "reviews"))
    assert f1(db, link(db, *queries)) > 0.9


def test_a_value_of_one_megabyte_disturbs_no_other_row(db):
    expected = pairs(db, match(db))
    huge = "(SELECT string_agg(md5(n::text), ' ') FROM generate_series(1, 32000) n)"
    db.execute(f"""INSERT INTO guide
        VALUES (9001, {huge}, '1 Long Road', 'Boston', repeat('7', 1e6::int));
        INSERT INTO reviews SELECT 9002, name, address, city, phone FROM guide WHERE id = 9001""")
    assert pairs(db, match(db)) == expected | {(9001, 9002)}


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_nothing_to_compare_succeeds_with_a_warning(db, method):
    db.execute("""CREATE TABLE nobody (LIKE guide); CREATE TABLE one AS TABLE guide LIMIT 1;
        CREATE TABLE blank AS SELECT id, 'N/A' AS name FROM guide""")
    for arguments, words in [
        ("'nobody'", "The table is empty"),
        ("'guide', 'nobody'", "The right table is empty"),
        ("'nobody', 'guide'", "The left table is empty"),
        ("'one'", "only one row"),
        ("'blank'", "no values to compare"),
        ("'guide', 'blank'", "The right table has no values"),
        ("'guide', 'reviews', 'l.id = -r.id'", "selects no pair"),
    ]:
        task = match(db, f"""{arguments}, options => '{{"method": "{method}"}}'""")
        [(status, warnings)] = rows(
            db, "SELECT status, warnings FROM zeroer.runs WHERE task = %s", task
        )
        assert (status, matches(db, task)) == ("succeeded", [])
        assert words in warnings[0]


@pytest.mark.parametrize("linking", [False, True])
def test_50000_identical_rows_store_a_linear_number_of_rows(db, linking):
    copies = """SELECT id, 'Same Old Place', '1 Main Street', 'Boston', '617-555-0000', 'diner'
                FROM generate_series(100001, 100000 + {}) id"""
    db.execute(f"INSERT INTO guide {copies.format(25_000 if linking else 50_000)}")
    db.execute(
        f"INSERT INTO reviews {copies.format(25_000)}"
        if linking
        else "INSERT INTO guide TABLE reviews"
    )
    task = match(db, "'guide', 'reviews'" if linking else "'guide'")
    entities = "SELECT count(DISTINCT entity_id), count(*) FROM zeroer.entities"
    assert rows(db, f"{entities} WHERE record_id::int > 100000") == [(1, 50_000)]
    [(candidates, warnings)] = rows(db, "SELECT candidates, warnings FROM zeroer.runs")
    assert candidates < 60_000
    assert "Only enough pairs to connect" in warnings[-1]
    assert value(db, "SELECT recall FROM zeroer.evaluate(%s, 'truth')", task) > 0.85


def test_a_refresh_reads_new_rows_as_the_run_did(db):
    task = link(
        db,
        f"SELECT id, name, address, n % 2 = 0 AS open FROM {GUIDE}",
        f"SELECT id, name, address, (ARRAY['Y', 'N'])[n % 2 + 1] AS open FROM {REVIEWS}",
    )
    assert "open=open" in paired(db, task)
    db.execute("""INSERT INTO a VALUES (9001, 'Quixotic Zebra', '77 Kumquat Way', NULL);
        INSERT INTO b VALUES (9002, 'QUIXOTIC Z&Eacute;BRA', '77 Kumquat Way', 'n/a')""")
    finish(db, "zeroer.refresh('a_b')")
    assert (9001, 9002) in pairs(db, task)
    db.execute("UPDATE a SET open = NULL; UPDATE b SET open = NULL")
    finish(db, "zeroer.refresh('a_b')")
    assert f1(db, task) > 0.9


def test_a_refresh_reads_a_split_birth_date_and_canonical_forms(db):
    day = "date '1950-01-01' + n % 20000"
    parts = ", ".join(f"extract({p} FROM {day}) AS birth_{p}" for p in ("day", "month", "year"))
    task = link(
        db,
        f"SELECT id, name, address, phone, {parts} FROM {GUIDE}",
        f"SELECT id, name, address, phone, {day} AS dob FROM {REVIEWS}",
    )
    db.execute("""
        INSERT INTO a VALUES (9001, 'Zebra', '77 North Kumquat Road', '(212) 555-0177', 7, 3, 1980);
        INSERT INTO b VALUES (9002, 'Zebra', '77 N Kumquat Rd', '+1 212 555 0177', '1980-03-07')""")
    finish(db, "zeroer.refresh('a_b')")
    shown = dict(
        rows(db, "SELECT attribute, similarity FROM zeroer.explain(%s, '9001', '9002')", task)
    )
    assert [shown[a] for a in ("address", "phone", "birth_year + birth_month + birth_day")] == [
        1
    ] * 3
