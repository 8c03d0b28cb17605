import pytest

from zeroer_pg.sheets.dates import in_one_form

ISO = ["1980-11-13", "1969-01-07", "2003-04-05"]


def unified(*columns):
    notes = []
    return in_one_form("born", dict(zip("abc", columns, strict=False)), notes), " ".join(notes)


@pytest.mark.parametrize(
    "written",
    [
        ["13/11/1980", "7/1/1969", "05/04/2003"],
        ["11/13/1980", "1/7/1969", "04/05/2003"],
        ["13.11.80", "07.01.69", "05.04.03"],
        ["1980/11/13", "1969/1/7", "2003/04/05"],
        ["13 Nov 1980", "January 7, 1969", "5-Apr-2003"],
        ["19801113", "19690107", "20030405"],
        ["29538", "25210", "37716"],
        ["13/11/1980", "1969-01-07", "05/04/2003"],
    ],
)
def test_each_way_becomes_iso_and_other_cells_stay(written):
    assert unified(ISO, [*written, "", "n/a"])[0] == [*ISO, *ISO, "", "n/a"]


def test_a_time_of_day_and_a_date_that_does_not_exist_are_kept():
    cells, _ = unified(ISO, ["13/11/1980 09:30", "14/11/1980", "31/02/1980"])
    assert cells[3:] == ["1980-11-13 09:30", "1980-11-14", "31/02/1980"]


def test_an_order_that_a_file_does_not_show_comes_from_the_others_or_is_reported():
    assert unified(ISO, ["07/01/1969", "05/04/2003"])[0][3:] == ISO[1:]
    assert unified(ISO, ["01/07/1969", "04/05/2003"])[0][3:] == ISO[1:]
    cells, notes = unified(ISO, ["02/03/1950"])
    assert cells is None and "b: nothing shows whether born has the day" in notes


@pytest.mark.parametrize(
    "columns",
    [
        (["13/11/1980"], ["02/03/1950"], ["25/12/1999"]),
        (ISO, ISO, []),
        (["45402", "44301"], ["19801113"]),
        (ISO, ["12 May Street", "7 Mill Lane"]),
        (["May 1980"], ["1980-05"]),
    ],
)
def test_one_form_and_what_is_no_date_are_left_alone(columns):
    assert unified(*columns) == (None, "")
