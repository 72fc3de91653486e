"""Chromium, and what the dashboard's tests do with it."""

import contextlib

from playwright.sync_api import expect, sync_playwright

from tests.support.tools import require_program

_FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"]
ROWS = "#grants .rows tr"

expect.set_options(timeout=30_000)  # only keeps a failing test from hanging


@contextlib.contextmanager
def chromium():
    program = require_program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=[f"--disable-{flag}" for flag in _FLAGS]
        )
        with contextlib.closing(browser):
            yield browser


def choose(page, user):
    """Choose a user as a reader would, through the table's filter."""
    page.locator("#search").fill(user)
    page.locator("#grants .user").get_by_title(user, exact=True).click()
    page.locator("#search").fill("")


def open_file(page, name, content):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open snapshot").click()
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def interfere(page, client, cell, times):
    """Set another report_ttl_epochs just ahead of each of the page's next PUTs. The list collects them."""
    ttls = []

    def get_in_first(route):
        if route.request.method == "PUT" and len(ttls) < times:
            ttls.append(1000 + len(ttls))
            client.put_cell(cell, client.cell(cell).model_dump() | {"report_ttl_epochs": ttls[-1]})
        route.continue_()

    page.route(f"**/v1/cells/{cell}", get_in_first)
    return ttls


def column(page, title):
    """The texts of the rows that the table of grants holds, under one heading."""
    place = page.locator("#grants th").all_text_contents().index(title) + 1
    return page.locator(f"{ROWS} td:nth-child({place})").all_text_contents()


def attributes(page, selector, name):
    return page.locator(selector).evaluate_all(
        "(all, name) => all.map((one) => one.getAttribute(name))", name
    )


def resize(page, width_px):
    """The page fits itself to a new size in the frame after the one that tells it."""
    page.set_viewport_size({"width": width_px, "height": 800})
    page.evaluate("async () => { for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame); }")


def overflow_px(page):
    return page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth")


def cut_texts(page, selector):
    """Those of the visible elements that are too narrow for them, and so end in an ellipsis."""
    return page.locator(selector).evaluate_all(
        """(all) => all.filter((one) => {
          if (!one.checkVisibility() || !one.textContent) return false;
          const text = new Range();
          text.selectNodeContents(one);
          const edge = one.getBoundingClientRect().right - parseFloat(getComputedStyle(one).paddingRight);
          return text.getBoundingClientRect().right > edge + 0.1;
        }).map((one) => one.textContent)"""
    )


def headings(page):
    return page.locator("#grants th:visible").all_text_contents()


def cards(page):
    return page.locator(".trend:visible h2").all_text_contents()
