"""Rules on dates and codes that are written in different ways."""

import pytest

from tests.rule_helpers import ANN, BEN, CLEO, create, groups, insert, refresh, run
from tests.sql_helpers import value

LINK = "'ours', 'theirs'"


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["1984-09-14", "1980-04-03", "1975-01-02"], ["14.09.1984", "03.04.1980", "01.02.1975"]),
        (["9/14/1984", "4/3/1980", "1/2/1975"], ["14/09/1984", "03/04/1980", "01/02/1975"]),
        (["14-SEP-84", "April 3rd, 1980", "2 Jan 1975"], ["30939", "29314", "27426"]),
        (["1984-09-14", "1980-04-03", "1975-01-02"],
         ["1984-09-14 08:30:00", "1980-04-03 00:00:00", "1975-01-03 10:00:00"]),
        (["36000291452", "853934370998", "473817299873"],
         ["00036000291452", "0853934370998", "0523003600492"]),
        (["036000291452", "853934370998", "473817299873"],
         ["0003600029145", "0085393437099", "0052300360049"]),
        (["0-306-40615-2", "080442957X", "9780262033848"],
         ["978-0-306-40615-7", "9780804429573", "0131103628"]),
        (["DE 136 695 976", "ATU13585627", "DE811907980"], ["136695976", "13585627", "811907981"]),
    ],
)  # fmt: skip
def test_the_first_two_agree_and_the_third_does_not(db, ours, theirs):
    for seed, (table, values) in enumerate((("ours", ours), ("theirs", theirs))):
        people = zip((ANN, BEN, CLEO), values, strict=True)
        create(db, table, {key: (*who, held) for key, (who, held) in enumerate(people, 1)}, seed)
    run(db, LINK, must_agree=["ssn"])
    assert groups(db) == [[-2, 2], [-1, 1]]


def test_labels_that_tell_series_apart_count(db):
    create(db, "people", {1: (*ANN, "INV-10010"), 2: (*ANN, "CRN-10010"), 3: (*BEN, "10020")})
    run(db, must_agree=["ssn"])
    assert groups(db) == []


def test_a_refresh_reads_new_dates_alike(db):
    create(db, "people", {1: (*ANN, "1980-04-03"), 2: (*BEN, "25/12/1970")})
    run(db, must_agree=["ssn"])
    insert(db, "people", {3: (*ANN, "03/04/1980"), 4: (*BEN, "26/12/1970")})
    refresh(db)
    assert groups(db) == [[1, 3]]


@pytest.mark.parametrize("text", ["99/99/9999", "may may 5", "1.2.3", "soon", "2020-1-1234"])
def test_what_is_no_date_raises_no_error(db, text):
    assert value(db, "SELECT zeroer._rule_date(%s, '.', true, true)", text)
