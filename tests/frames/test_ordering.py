import pandas as pd
import pytest

from zeroer_pg import ZeroerError
from zeroer_pg.adhoc.ordering import Ordering
from zeroer_pg.adhoc.sortable import sortable
from zeroer_pg.adhoc.source import Source
from zeroer_pg.sheets.frames import sheet_of_frame


def source(name="left", **columns):
    return Source(name, sheet_of_frame(pd.DataFrame(columns), None, "left", "left_key"))


@pytest.mark.parametrize(
    "rising",
    [
        ["9", "10", "$1,299.50"],
        ["9,5", "10", "1.299,50 €"],
        ["2024-01-02", "2024-01-02 09:00", "2024-01-02T08:00:00-05:00"],
        ["12/31/2023", "1/2/2024", "2/1/2024 9:30 AM", "2/1/2024 1:00 PM"],
        ["31/12/2023", "2/1/2024", "2024-01-03", "1/2/2024"],
        ["02.01.2024", "01.02.2024"],
        ["May 3, 2021", "14-JUN-21", "1 April 2022"],
    ],
)
def test_dates_and_numbers_sort_by_their_value(rising):
    kind, cells = sortable(source(at=[*rising, "N/A", None]), "at")
    values = list(map({"numeric": float, "timestamptz": pd.Timestamp}[kind], cells[:-2]))
    assert values == sorted(set(values)) and cells[-2:] == ["", ""]


@pytest.mark.parametrize("texts", [["crm", "web", "2"], ["v1", "v2"], ["Mary 1", "Mark 2"], [""]])
def test_other_columns_stay_text(texts):
    assert sortable(source(at=texts), "at") == ("text", texts)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1/2/2024", "3/4/2024"], "day or the month first"),
        (["13/2/2024", "2/13/2024"], "day or the month first"),
        (["2024-01-02", "2024-01-03", "week 7"], '"week 7" is not a date'),
    ],
)
def test_a_doubtful_date_is_refused_before_the_run(cells, cause):
    with pytest.raises(ZeroerError, match=cause):
        Ordering.parse("at DESC", [source(at=cells)])
    assert not Ordering.parse("to_date(at, 'DD/MM/YYYY') DESC", [source(at=cells)]).plain_columns


def test_headings_need_no_quotes_and_a_source_must_exist():
    sources = [source("a.csv", **{"Last Seen": [1], "Order": [1]}), source("b.csv", x=[1])]
    ordering = Ordering.parse("""Last Seen desc, order,"Last Seen" IN (1, 2)""", sources)
    assert ordering.sql == """"last seen" desc, "order", "last seen" IN (1, 2)"""
    with pytest.raises(ZeroerError, match=r"a\.csv, b\.csv"):
        Ordering.parse("source = 'a' DESC", sources)
