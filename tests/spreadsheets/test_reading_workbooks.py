"""Workbooks, written by another library than the one that reads them."""

import random
from datetime import date, datetime

import pytest

from tests.spreadsheets.files import HEADER, read, refusal, rewritten, workbook

SHEET = "xl/worksheets/sheet1.xml"
DAY = (date(2027, 12, 21), "dd/mm/yy")


def put(quantity=2, strike=40, maturity=DAY):
    return [1001, quantity, "option", "put", strike, maturity]


TRADE = {
    "id": "1001",
    "quantity": 2,
    "product": {"type": "option", "option_type": "put", "strike": 40, "maturity": "2027-12-21"},
}


@pytest.mark.parametrize("options", [{}, {"date_1904": True}])
def test_a_table_among_titles_gaps_and_notes(options):
    rows = [["Positions"], [], [None, *HEADER], [None, *put()], [], [None, *put("2", (40, '0" %"'), "21 Dec 2027")]]
    request = read(workbook([["Read me"]], rows, options=options))
    assert request["requests"] == [TRADE, TRADE]
    assert (request["source"]["rows"], request["source"]["columns"]["product.strike"]) == ([4, 6], "F")


def test_a_percent_cell_is_its_value_and_only_where_a_percent_belongs():
    fra = [["type", "direction", "notional", "fixed_rate", "start", "end"], ["fra", "payer", 1e6, (0.0435, "0%"), 1, 2]]
    assert read(workbook(fra))["requests"][0]["product"]["fixed_rate"] == 0.0435
    assert refusal(workbook([HEADER, put(strike=(1.0, "0%"))])).errors[0].cell == "E2"


@pytest.mark.parametrize(
    ("row", "cell", "words"),
    [
        (put(quantity="=1+1"), "B2", "no stored result"),
        (put(strike=DAY), "E2", "Send a number"),
        (put(maturity=(datetime(2027, 12, 21, 15), "dd/mm/yy")), "F2", "time of day"),  # noqa: DTZ001
        (put(maturity=(0.5, "h:mm")), "F2", "holds no date"),
        (put(maturity=46742), "F2", "serial date"),
    ],
)
def test_a_cell_that_does_not_hold_what_it_should(row, cell, words):
    (error,) = refusal(workbook([HEADER, row])).errors
    assert error.cell == cell and words in error.message


def test_a_formula_gives_its_stored_result_or_its_error():
    def with_result(result):
        return workbook([HEADER, put()], finish=lambda sheet: sheet.write_formula("B2", "=X1", None, result))

    assert read(with_result(2))["requests"] == [TRADE]
    assert 'Cell B2: It holds the error "#N/A"' in str(refusal(with_result("#N/A")))
    calculated = rewritten(with_result(0), "xl/workbook.xml", lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""))
    assert read(calculated)["requests"][0]["quantity"] == 0
    assert (
        refusal(rewritten(calculated, SHEET, lambda xml: xml.replace(b'<v>0</v></c><c r="C2"', b'</c><c r="C2"')))
        .errors[0]
        .cell
        == "B2"
    )


def test_a_cell_merged_over_rows_counts_in_each():
    file = workbook([HEADER, put(None), put(None)], finish=lambda sheet: sheet.merge_range("B2:B3", 2))
    assert read(file)["requests"] == [TRADE, TRADE]


def test_dates_that_a_spreadsheet_half_converted_draw_a_warning():
    file = workbook([HEADER, put(maturity=(date(2028, 1, 2), "m/d/yy")), put(maturity="21/12/2027")])
    assert "cell F2 is stored as 2028-01-02" in read(file)["source"]["warnings"][0]


def test_two_sheets_of_trades_need_a_choice():
    file = workbook([HEADER, put(5)], [HEADER, put()])
    assert '"Sheet1", "Sheet2"' in str(refusal(file))
    assert read(file, sheet="SHEET2")["requests"] == [TRADE]
    assert refusal(file, sheet="Trades").errors[0].field == "sheet"


def test_a_wrong_stated_size_loses_no_rows():
    file = rewritten(workbook([HEADER, put(), put()]), SHEET, lambda xml: xml.replace(b'"A1:F3"', b'"A1:B2"'))
    assert read(file)["requests"] == [TRADE, TRADE]


def with_rows(rows):
    return rewritten(workbook([HEADER, put()]), SHEET, lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>"))


def test_a_small_file_that_unpacks_to_a_large_one_is_refused_unread(monkeypatch):
    file = with_rows(b"<row/>" * 1_000_000)
    monkeypatch.delattr("zipfile.ZipFile.open")
    assert len(file) < 20_000 and "unpack to 6,0" in str(refusal(file))


def test_a_few_far_cells_are_not_spread_into_millions(monkeypatch):
    monkeypatch.setattr("service.spreadsheets.cells.MOST_PLACES", 200_000)
    for rows in (b'<row r="999999999"/>', b'<row><c r="XFD3"/></row>' * 20):
        assert "spans more than" in str(refusal(with_rows(rows)))


def test_one_long_text_in_many_cells_counts_each_time():
    text = random.Random(1).randbytes(15_000).hex()
    assert "characters" in str(refusal(workbook([HEADER, *[[text, *put()[1:]]] * 600])))


def test_damage_is_explained():
    file = workbook([HEADER, put()])
    entity = rewritten(file, SHEET, lambda xml: xml.replace(b"<worksheet", b'<!DOCTYPE w [<!ENTITY e "1">]><worksheet'))
    for damaged in (file[:2000], rewritten(file, SHEET, lambda xml: xml[:-200]), entity):
        assert "damaged" in str(refusal(damaged))
