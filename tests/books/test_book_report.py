from service.cli.report import print_result
from tests.books.support import MARKET, answer, european

REQUESTS = [
    {"id": "[red]A\x1b", "quantity": -30, "asset": "Globex", "product": european("call", 100)},
    {"id": "typo", "product": european("cal", 100)},
]


def printed(document, capsys):
    print_result(answer(document))
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_a_book_shows_its_total_greeks_and_scenarios_and_names_a_failed_trade(capsys):
    book = {"market": MARKET, "outputs": ["greeks"], "scenarios": [{"spot": -0.1}], "requests": REQUESTS}
    total, lines = answer(book)["total"], printed(book, capsys)
    assert f"Total {total['price']['value']:.4f} (standard error 0)" in lines
    assert any(line.startswith("0 [red]A\\x1b european call -30 ") for line in lines)
    of_the_book = lines[lines.index("The book") :]
    assert any(line.startswith(f"Delta, Globex {total['greeks']['delta'][1]['value']:.5f}") for line in of_the_book)
    assert any(line.startswith("spot -10% ") for line in of_the_book)
    assert any(line.startswith("Failed: request 1 (typo): product.option_type") for line in lines)


def test_an_explanation_shows_each_cause(capsys):
    body = {"requests": REQUESTS, "from_market": MARKET, "to_market": MARKET | {"rate": 0.07}}
    rates, lines = answer(body)["total"]["rates"]["value"], printed(body, capsys)
    assert f"Rates {rates:.5f} (standard error 0)" in lines and lines[-1] == "1 of 2 explained."
