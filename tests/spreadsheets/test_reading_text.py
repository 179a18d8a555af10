"""CSV files as people save them give the clean trades, or name the cell."""

import pytest

from tests.spreadsheets.files import puts, read, refusal

CLEAN = """\
id,quantity,asset,type,option_type,strike,maturity,exercise.style,direction,notional,fixed_rate,start,end
Zürich 1,-1500,ACME,option,put,40.5,2027-12-21,american,,,,,
F2,1,,fra,,,,,payer,1234567.5,0.0425,2027-03-04,2027-09-04
"""
PUT = {"type": "option", "option_type": "put", "strike": 40.5, "maturity": "2027-12-21"}
FRA = {"direction": "payer", "notional": 1234567.5, "fixed_rate": 0.0425, "start": "2027-03-04", "end": "2027-09-04"}
TRADES = [
    {"id": "Zürich 1", "quantity": -1500, "asset": "ACME", "product": PUT | {"exercise": {"style": "american"}}},
    {"id": "F2", "quantity": 1, "product": {"type": "fra", **FRA}},
]
GERMAN = """\
Bestand per 21.12.2026;;;

Trade ID;Qty;Asset;Type;Call/Put;Strike;Expiry;Exercise;Direction;Notional;Fixed Rate;Start;End;
Zürich 1;-1.500;ACME;OPTION;Put;40,50;21.12.2027;American;;;;;;
;;;;;;;;;;;;;
F2;1;;FRA;;;;;Payer;1.234.567,50;4,25 %;04.03.2027;04.09.2027;
"""
AMERICAN = """\
ID, Quantity, Asset, productType, optionType, Strike, Maturity, Style, Direction, Notional, fixedRate, Start, End
"Zürich 1" ,"(1,500)",ACME,Option,PUT,4.05E+01,12/21/2027,american,,,,,
F2,1.0,,Fra,,,,,payer,"1,234,567.50",425bp,3/4/2027 0:00,4-Sep-27
"""


@pytest.mark.parametrize(
    "file",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", "|").replace("\n", "\r").encode("utf-16-be"),
        "sep=:\n" + CLEAN.replace(",", ":"),
        CLEAN.replace("1234567.5", "1'234'567.5").replace("-1500", "−１\xa0５００"),
        GERMAN,
        AMERICAN,
    ],
)
def test_every_spelling_gives_the_same_trades(file):
    request = read(file)
    assert request["requests"] == TRADES
    assert request["source"]["warnings"] == []


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Zürich Société €", "cp1252"), ("Газпром нефть, акции обыкновенные", "cp1251"), ("トヨタ自動車の株式", "cp932")],
)
def test_a_code_page_is_read_and_owned_up_to(name, encoding):
    file = GERMAN.replace("Zürich 1", name).encode(encoding)
    request = read(file)
    assert request["requests"][0]["id"] == name
    assert f"read as {encoding}, in which cell A4" in request["source"]["warnings"][0]
    assert read(file, encoding=encoding)["source"]["warnings"] == []


def test_a_stated_code_page_wins():
    assert (
        read(GERMAN.replace("Zürich", "Łódź").encode("cp1250"), encoding="windows-1250")["requests"][0]["id"]
        == "Łódź 1"
    )
    assert refusal(GERMAN, encoding="punycode").errors[0].field == "encoding"


@pytest.mark.parametrize(
    ("file", "cell", "settling", "field", "value"),
    [
        (puts(("1", "1.234", "1")), "E2", {"decimal": "point"}, "strike", 1.234),
        (puts(("1", "1.234", "1")), "E2", {"decimal": "comma"}, "strike", 1234),
        (puts(("1", '"1,234"', "1"), separator=","), "E2", {"decimal": "point"}, "strike", 1234),
        (puts(("1", "40", "01/02/2028")), "F2", {"dates": "day_first"}, "maturity", "2028-02-01"),
        (puts(("1", "40", "01/02/2028")), "F2", {"dates": "month_first"}, "maturity", "2028-01-02"),
        (puts(("1", "40", "28/12/27")), "F2", {"dates": "day_first"}, "maturity", "2027-12-28"),
    ],
)
def test_what_is_ambiguous_names_its_cell_and_the_option(file, cell, settling, field, value):
    (error,) = refusal(file).errors
    ((option, choice),) = settling.items()
    assert error.cell == cell and f"{option}={choice}" in error.message
    assert read(file, **settling)["requests"][0]["product"][field] == value


def test_another_cell_settles_it_even_from_below():
    first = read(puts(("1.250", "1,234", "01/02/2028"), ("1", "0,5", "21/12/2028")))["requests"][0]
    assert (first["quantity"], first["product"]["strike"], first["product"]["maturity"]) == (1250, 1.234, "2028-02-01")
    assert read(puts(("1", "1.234", "1"), separator=","))["requests"][0]["product"]["strike"] == 1.234


def test_cells_that_contradict_each_other_settle_nothing():
    numbers = refusal(puts(("1", "0.5", "1"), ("1", "0,5", "1"), ("1", "1.234", "1")))
    assert [error.cell for error in numbers.errors] == ["E3", "E4"] and "cell E2" in numbers.errors[0].message
    dates = refusal(puts(("1", "4", "21/12/2027"), ("1", "4", "12/21/2027"), ("1", "4", "01/02/2028")))
    assert [error.cell for error in dates.errors] == ["F3", "F4"]
    assert refusal(puts(("1", "0,5", "1")), decimal="point").errors[0].cell == "E2"


def bermudan(times):
    return f'type;option_type;strike;maturity;exercise;exercise.times\noption;put;40,5;5;bermudan;"{times}"'


@pytest.mark.parametrize(
    ("cell", "times"),
    [
        ("0,5; 1", [0.5, 1]),
        ("0.5 | 1", [0.5, 1]),
        ("4;", [4]),
        ("[0.5, 1]", [0.5, 1]),
        ("2027-01-04, 2027-02-04\n6M", ["2027-01-04", "2027-02-04", "6M"]),
        ('{""count"": 12}', {"count": 12}),
    ],
)
def test_a_list_fits_one_cell(cell, times):
    assert read(bermudan(cell))["requests"][0]["product"]["exercise"] == {"style": "bermudan", "times": times}


@pytest.mark.parametrize("cell", ["4", "3M", "1.250; 2", "1; soon", "[1,"])
def test_a_doubtful_list_is_refused(cell):
    assert [error.cell for error in refusal(bermudan(cell)).errors] == ["F2"]


def test_a_comma_between_two_times_is_not_taken_for_a_decimal_comma():
    assert refusal(bermudan("1,2").replace("40,5", "40")).errors[0].cell == "F2"


BOND = "type,notional,coupon_rate,start,end,every,Calls 1 Time,Calls 1 Price,Calls 2 Time,Calls 2 Price\n"
BOND += "bond,100,4%,0,5,1Y,"


def test_numbered_columns_may_count_from_one():
    calls = read(BOND + "2,102%,3,1")["requests"][0]["product"]["calls"]
    assert calls == [{"time": 2, "price": 1.02}, {"time": 3, "price": 1}]
    assert [error.cell for error in refusal(BOND + "2,1,3,cheap").errors] == ["J2"]
    assert "Row 2: Fill in the numbered columns" in str(refusal(BOND + ",,3,1"))


@pytest.mark.parametrize(
    ("old", "new", "cell", "words"),
    [
        ("40.5", "", "F2", "Required"),
        ("40.5", "100%", "F2", "percent"),
        ("2027-12-21", "46742", "G2", "serial date"),
        ("2027-12-21", "2027-02-30", "G2", "no such date"),
        ("0.0425", "4.25", "K3", "decimals"),
        (",fra,", ",future,", "D3", '"swaption"'),
        (",fra,", ",,", "D3", '"swaption"'),
        ("american,,,", "american,,100,", "J2", 'no field "notional"'),
        ("strike,", "strke,", "F1", 'did you mean "strike"'),
        ("fixed_rate,", "fixed_rate (%),", "K1", "no field"),
        ("notional,", "Notional (000),", "J1", "no field"),
        ("2027-09-04", "2027-09-04,5", "N3", "more cells than the header"),
        ("asset,", ",", "C2", "no heading"),
        ("asset,", "id,", "C2", "also gives"),
    ],
)
def test_a_fault_names_its_cell(old, new, cell, words):
    (error,) = refusal(CLEAN.replace(old, new)).errors
    assert error.cell == cell and error.message.startswith(f"Cell {cell}: ") and words in error.message


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    file = "sep=,\nTitle\n\n" + CLEAN.replace("Zürich 1", '"two\nlines"').replace("payer", "buyer")
    assert [(error.cell, error.field) for error in refusal(file).errors] == [("I5", "requests.1.product.direction")]


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (b"", "empty"),
        (CLEAN.splitlines()[0], "no trades"),
        ("a,b\n1,2", "No header"),
        (CLEAN.replace("F2", '"F2'), "Row 3: A quote"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), ".xls"),
        (bytes(range(128, 256)) * 3, ""),
    ],
)
def test_what_is_no_table_of_trades(file, words):
    assert words in str(refusal(file))


def test_a_column_that_is_no_field_is_never_dropped_in_silence():
    file = "type,option_type,strike,maturity,Buy/Sell,Trader\noption,put,40,1,Sell,007"
    assert [error.cell for error in refusal(file).errors] == ["E1"]
    for choice, tags in (("tags", {"Buy/Sell": "Sell", "Trader": "007"}), ("ignore", {"Trader": "007"})):
        request = read(file, other_columns=choice)
        assert request["requests"][0]["tags"] == tags and "Buy/Sell" in request["source"]["warnings"][0]


def test_totals_gaps_and_short_rows_draw_warnings():
    request = read(CLEAN.replace(",,,,,\n", "\n").replace("F2,1,", "F2,,") + CLEAN.splitlines()[0] + "\nTotal,-1499\n")
    totals, quantity, short = request["source"]["warnings"]
    assert request["source"]["rows"] == [2, 3]
    assert "row 5" in totals and "row 3" in quantity and "row 2" in short
    assert refusal(CLEAN + "Total,5,ACME,,put,40,2027-12-21").errors[0].cell == "D4"


def test_a_books_file_serves_as_a_netting_set():
    request = read("id,new,type,option_type,strike,maturity,outputs\n7,Yes,option,put,40,1,greeks", kind="netting_set")
    assert request["trades"] == [{"id": "7", "new": True, "product": PUT | {"strike": 40, "maturity": 1}}]
    assert '"outputs"' in request["source"]["warnings"][0]


def test_too_many_trades_are_refused_at_the_first_too_many():
    assert "Row 10002: Send at most 10,000" in str(refusal("type,strike,maturity\n" + "x\n" * 10_001))
