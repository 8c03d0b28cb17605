"""Which columns are paired, and which are left out."""

import pytest

from tests.sql_helpers import load_restaurants, match, matches, notices_of, rows, value
from tests.table_helpers import f1, left_out, link, paired, pairs, similarities

IDENTIFYING = {f"{name}={name}" for name in ("name", "address", "city", "phone")}
# Repeatable noise, drawn afresh for each row and column.
DRAW = "abs(hashtext(id || '/{}') % {})"
PROSE = """(SELECT string_agg(left(md5((hashtext(id || '/{}/' || n) % 300)::text), 5), ' ')
            FROM generate_series(1, {}) n)"""


@pytest.fixture(autouse=True)
def restaurants(db):
    load_restaurants(db)


def test_names_are_paired_whatever_their_case_separators_and_order(db):
    expected = pairs(db, match(db))
    task = link(
        db,
        "SELECT id, name, address AS street_address, city, phone AS phone_no, cuisine FROM guide",
        """SELECT cuisine AS "CUISINE", phone AS "phoneNo", city AS "City", id,
                  address AS "Street Address", name AS "Name" FROM reviews""",
    )
    assert list(paired(db, task)) == [
        *("name=Name", "street_address=Street Address", "city=City"),
        *("phone_no=phoneNo", "cuisine=CUISINE"),
    ]
    assert pairs(db, task) == expected


def test_other_columns_are_paired_by_content(db):
    postcode = "lpad(abs(hashtext(left(address, 2)) % 90000)::text, 5, '0')"
    task = link(
        db,
        f"SELECT id, name AS title, address AS street, {postcode} AS zip, phone, city FROM guide",
        f"""SELECT id, phone AS tel, {postcode} AS postcode, city AS town, address AS location,
                   name FROM reviews""",
    )
    assert set(paired(db, task)) == {
        *("title=name", "street=location", "zip=postcode", "phone=tel", "city=town")
    }
    assert "title with name" in value(db, "SELECT compared FROM zeroer.tasks")
    assert f1(db, task) > 0.9


@pytest.mark.parametrize(
    "joined",
    [
        "concat_ws(', ', name, address, city, phone) AS listing",
        "name, concat_ws(', ', address, city) AS address, phone",
    ],
)
def test_text_split_on_one_side_and_joined_on_the_other_matches(db, joined):
    task = link(
        db, "SELECT id, name, address, city, phone FROM guide", f"SELECT id, {joined} FROM reviews"
    )
    assert set(left_out(db, task)) == {"left.id", "right.id"}
    assert f1(db, task) > 0.85


@pytest.mark.plpython
def test_a_column_that_counts_only_in_the_whole_record_is_shown(db):
    link(
        db,
        "SELECT id, name, address, cuisine FROM guide",
        "SELECT id, concat_ws(', ', name, cuisine) AS name, address FROM reviews",
    )
    compared = value(db, "SELECT compared FROM zeroer.tasks")
    assert compared == "name, address, left.cuisine (in the whole record)"
    shown = "SELECT source, subject FROM zeroer.preview('a', 'b') WHERE item = 'unpaired'"
    assert rows(db, shown) == [("left", "cuisine")]


def test_ids_and_timestamps_are_left_out_even_behind_a_view(db):
    expected = matches(db, match(db))
    extras = """row_number() OVER (ORDER BY name) AS legacy,
        'R-' || row_number() OVER (ORDER BY address) AS reference,
        md5(id::text)::uuid AS guid, encode(sha256(id::text::bytea), 'hex') AS digest,
        timestamptz '2020-01-01' + id * interval '7919 s' AS stamp,
        date '2020-01-01' + id % 9 AS "lastUpdate", 1600000000 + id % 50 AS created_at,
        'clerk ' || id % 7 AS modified_by"""
    heard = notices_of(db)
    task = link(db, f"SELECT *, {extras} FROM guide", f"SELECT *, {extras} FROM reviews")
    reasons = dict.fromkeys(["legacy", "reference", "guid", "digest"], "a surrogate id")
    reasons |= dict.fromkeys(["stamp", "lastUpdate", "created_at"], "a row timestamp")
    reasons |= {"id": "key", "modified_by": "an audit column"}
    assert left_out(db, task) == {
        f"{side}.{column}": why for side in ("left", "right") for column, why in reasons.items()
    }
    assert matches(db, task) == expected
    assert any("compared name, address" in n and "left.guid (a surrogate id)" in n for n in heard)


def test_a_uuid_that_both_tables_know_is_compared(db):
    task = link(
        db,
        "SELECT id, city, md5(id::text)::uuid AS licence FROM guide",
        """SELECT id, city, md5(coalesce(left_id, id)::text)::uuid AS licence
           FROM reviews LEFT JOIN truth ON right_id = id""",
    )
    assert "licence=licence" in paired(db, task)
    assert f1(db, task) > 0.95


def test_a_requested_column_is_compared_whatever_it_looks_like(db):
    db.execute("""ALTER TABLE guide ADD created_at date, ADD notes text;
        UPDATE guide SET created_at = date '2020-01-01' + id, notes = md5(id::text)""")
    task = match(db, """'guide', columns => '["name", "created_at", "notes"]'""")
    assert set(paired(db, task)) == {"name=name", "created_at=created_at", "notes=notes"}


def test_every_common_type_is_compared_and_bytea_is_skipped(db):
    db.execute("""CREATE EXTENSION citext; CREATE TYPE size AS ENUM ('small', 'large', 'huge');
        CREATE DOMAIN seats AS integer CHECK (VALUE >= 0);
        CREATE DOMAIN image AS bytea; CREATE TYPE owner AS (given text, family text)""")
    types = {
        "amount": ("(n % 9000 / 7.0)::numeric(9, 2)", "number"),
        "weight": ("(n % 5000 / 4.0)::real", "number"),
        "fee": ("(n % 900 / 4.0)::money", "number"),
        "seats": ("(n % 300)::seats", "number"),
        "opened": ("date '1990-01-01' + n % 9000", "date"),
        "inspected": ("timestamptz '2001-01-01' + n % 99999 * interval '61 min'", "date"),
        "terrace": ("n % 2 = 0", "text"),
        "size": ("(enum_range(NULL::size))[n % 3 + 1]", "text"),
        "code": ("left(md5(n::text), 8)::citext", "text"),
        "fixed": ("left(md5(n || 'x'), 8)::char(12)", "text"),
        "tags": ("ARRAY['t' || n % 50, NULL, 'u' || n % 31]", "text"),
        "doc": ("jsonb_build_object('a', jsonb_build_array('v' || n % 97, n % 13))", "text"),
        "raw": ("json_build_object('k', 'w' || n % 89)", "text"),
        "owner": ("ROW('g' || n % 40, 'f' || n % 77)::owner", "text"),
        "host": ("'10.0.0.0'::inet + n % 60000", "text"),
        "spot": ("point(40 + n % 997 / 1000.0, -74 + n % 991 / 1000.0)", "coordinates"),
    }
    columns = ", ".join(f"{expression} AS {name}" for name, (expression, _) in types.items())
    pictures = "name::bytea AS photo, ARRAY[name::bytea::image] AS album"
    select = f"SELECT id, name, {pictures}, {columns} FROM"
    heard = notices_of(db)
    task = link(
        db,
        f"{select} guide, abs(hashtext(id::text)) n",
        f"""{select} reviews LEFT JOIN truth ON right_id = id,
            abs(hashtext(coalesce(left_id, id)::text)) n""",
    )
    kinds = {f"{name}={name}": kind for name, (_, kind) in types.items()}
    assert paired(db, task) == {"name=name": "text"} | kinds
    assert any("left.photo (bytea is not compared)" in notice for notice in heard)
    assert f1(db, task) == 1
    query = """SELECT min(similarity) FROM (TABLE zeroer.matches LIMIT 5) m,
               zeroer.explain(task, left_id, right_id) WHERE attribute = ANY (%s)"""
    assert value(db, query, list(types)) == pytest.approx(1, abs=0.01)


def test_degrees_are_a_place_and_other_fractions_are_not(db):
    columns = """id, name, -74 + n % 991 / 991.0 AS "Lng", n % 83 / 83.0 AS platform_share,
        n % 79 / 79.0 AS longevity, 40 + n % 997 / 997.0 AS geo_lat"""
    task = link(
        db,
        f"SELECT {columns} FROM guide, abs(hashtext(id::text)) n",
        f"""SELECT {columns} FROM reviews LEFT JOIN truth ON right_id = id,
            abs(hashtext(coalesce(left_id, id)::text)) n""",
    )
    assert paired(db, task) == {
        "name=name": "text",
        "geo_lat+Lng=geo_lat+Lng": "coordinates",
        "platform_share=platform_share": "number",
        "longevity=longevity": "number",
    }
    assert min(similarities(db, task, "geo_lat + Lng")) == 1


def irrelevant(count, prefix):
    kinds = [
        f"{DRAW} = 0".format("{}", 3),
        f"'status ' || {DRAW}".format("{}", 5),
        DRAW.format("{}", 700),
        f"date '2020-01-01' + {DRAW}".format("{}", 1500),
        PROSE.format("{}", 12),
    ]
    return ", ".join(f"{kinds[i % 5].format(i)} AS {prefix}{i}" for i in range(count))


@pytest.mark.parametrize(("count", "right_prefix"), [(200, "x"), (30, "y")])
def test_irrelevant_columns_are_left_out(db, count, right_prefix):
    expected = f1(db, match(db))
    task = link(
        db,
        f"SELECT *, {irrelevant(count, 'x')} FROM guide",
        f"SELECT *, {irrelevant(count, right_prefix)} FROM reviews",
    )
    # Among so many, the faint agreement of the cuisine is no more than luck could give.
    assert set(paired(db, task)) - {"cuisine=cuisine"} == IDENTIFYING
    assert f1(db, task) > expected - 0.02


def test_irrelevant_columns_are_left_out_of_a_deduplication(db):
    db.execute(f"""CREATE TABLE plain AS TABLE guide UNION ALL TABLE reviews;
        CREATE TABLE wide AS SELECT *, {irrelevant(10, "x")}, {PROSE.format(0, 300)} AS story
        FROM plain""")
    assert matches(db, match(db, "'wide'")) == matches(db, match(db, "'plain'")) != []


def test_many_irrelevant_codes_do_not_hide_the_matches(db):
    codes = ", ".join(f"left(md5(id || '/{n}'), 9) AS code{n}" for n in range(12))
    task = link(db, f"SELECT *, {codes} FROM guide", f"SELECT *, {codes} FROM reviews")
    assert f1(db, task) > 0.9


def test_irrelevant_columns_beside_a_single_text_are_left_out(db):
    columns = f"id, concat_ws(' ', name, address) AS place, {PROSE.format(0, 30)} AS notes"
    columns += f", {irrelevant(5, 'x')}"
    task = link(db, f"SELECT {columns} FROM guide", f"SELECT {columns} FROM reviews")
    assert list(paired(db, task)) == ["place=place"]
    assert f1(db, task) > 0.85


def test_what_tells_the_members_of_a_household_apart_is_kept(db):
    db.execute("""CREATE TABLE people AS
        SELECT id, left(md5(id::text), 6) AS given,
               date '1950-01-01' + abs(hashint4(id) % 20000) AS dob,
               left(md5(home || 's'), 8) AS surname, left(md5(home || 'a'), 12) AS street
        FROM generate_series(1, 600) id, LATERAL (SELECT id / 2) h (home)""")
    assert left_out(db, match(db, "'people'")) == {"left.id": "key"}


def test_what_tells_the_variants_of_a_product_apart_is_kept(db):
    db.execute("""CREATE TABLE shirts AS
        SELECT row_number() OVER () AS id, name, address AS maker, size
        FROM guide, unnest('{S,M,L}'::text[]) size""")
    assert left_out(db, match(db, "'shirts'")) == {"left.id": "key"}
