"""Finds the parts of the page by what a user sees of them."""

import json


def tile(page, label):
    return page.locator(".tile").filter(has=page.get_by_text(label, exact=True)).locator(".figure")


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def cells(scope):
    scope.locator("tbody").wait_for()
    return [row.split("\t") for row in scope.locator("tbody tr").all_inner_texts()]


def series(page, title):
    """The values of each trace that plotly has drawn."""
    chart = card(page, title).locator(".chart")
    chart.locator(".trace").first.wait_for(state="attached")
    return chart.evaluate("chart => chart.data.map(trace => trace.y)")


def number(text):
    return float(text.replace(",", ""))


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def group(scope, name):
    return scope.get_by_role("group", name=name, exact=True)


def field(scope, label):
    return scope.get_by_label(label, exact=True)


def type_in(scope, label, text):
    field(scope, label).fill(text)
    field(scope, label).blur()


def selected_text(box):
    return box.evaluate("box => box.value.slice(box.selectionStart, box.selectionEnd)")


def open_pricer(page, service, request=None):
    """`request` is put in as the tab's draft, as if it had been typed before a reload."""
    if request:
        page.add_init_script(f"sessionStorage['amc.draft'] ??= {json.dumps(json.dumps(request))}")
    page.goto(service.url)
    page.locator(".form").wait_for()


def request_of(page):
    """What the JSON tab shows."""
    press(page, "JSON")
    text = field(page, "Request JSON").input_value()
    press(page, "Form")
    return json.loads(text)
