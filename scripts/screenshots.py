"""Takes the dashboard's pictures in docs/images: `python scripts/screenshots.py URL`, of a service with no jobs."""

import json
import shutil
import sys
from pathlib import Path

import httpx
from playwright.sync_api import Page, sync_playwright

ROOT = Path(__file__).parents[1]
DAY = ROOT / "examples" / "day"
SETTLING_MS = 1500


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).click()


def save(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    page.wait_for_timeout(SETTLING_MS)
    page.screenshot(path=ROOT / "docs" / "images" / f"{name}.png")


def an_option(page: Page) -> None:
    page.get_by_label("Example").select_option("american-put")
    page.get_by_label("Greeks").check()
    press(page, "Price")
    page.get_by_role("button", name="Save JSON").wait_for()
    press(page, "Raise spot")
    page.get_by_role("heading", name="What-if").wait_for()
    press(page, "Ladder")
    page.get_by_label("Rungs").fill("9")
    press(page, "Run ladder")
    page.get_by_role("region", name="Ladder").locator(".trace").wait_for(state="attached")
    page.locator("#pricer .editor-body").evaluate("form => form.scrollTo(0, 0)")
    save(page, "dashboard")


def a_script(page: Page) -> None:
    page.set_viewport_size({"width": 1200, "height": 790})
    page.get_by_label("Example").select_option("script-compound")
    press(page, "Price")
    page.get_by_role("button", name="Save JSON").wait_for()
    script = page.get_by_label("Script", exact=True).first
    script.fill(script.input_value().replace("-premium", "-premuim"))
    page.locator("mark").wait_for()
    save(page, "script")


def a_book(page: Page, url: str) -> None:
    httpx.put(f"{url}/markets/eod", json=json.loads((DAY / "monday.json").read_bytes())).raise_for_status()
    page.set_viewport_size({"width": 1600, "height": 900})
    page.get_by_role("link", name="Book").click()
    page.get_by_label("Spreadsheet of trades").set_input_files(DAY / "book.csv")
    press(page, "Price the book")
    press(page, "Value")
    save(page, "book")


def main(url: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 1020}, color_scheme="dark")
        page.set_default_timeout(120_000)
        page.goto(url)
        an_option(page)
        a_script(page)
        a_book(page, url)


if __name__ == "__main__":
    main(sys.argv[1])
