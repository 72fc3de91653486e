"""What the page does when a reply is late, or the service has changed behind its back."""

import contextlib
import json

from playwright.sync_api import expect

from tests.dashboard.browsing import column, open_file
from tests.dashboard.cells import SMALL_CELL, small_reports
from tests.support.live import STEPPED, pair
from tests.support.tools import eventually

CHANGE_AT_ONCE = """(changes) => changes.forEach(([id, value]) => {
  Object.assign(document.getElementById(id), { value }).dispatchEvent(new Event("change"));
})"""


@contextlib.contextmanager
def held_back(page, pattern):
    """Requests of this pattern leave only at the end. Gives a function that waits for the first."""
    held, is_holding = [], True
    page.route(pattern, lambda route: held.append(route) if is_holding else route.continue_())
    yield lambda: eventually(lambda: page.evaluate("true") and held)  # routes arrive only during a call
    is_holding = False
    for route in held:
        route.continue_()


def test_the_last_cell_cannot_be_seen_or_changed_under_the_name_of_the_next(page, show, client):
    client.put_cell("other", STEPPED)
    show(small_reports(), cell=SMALL_CELL)
    with held_back(page, "**/v1/cells/other") as await_request:
        page.locator("#cell").select_option("other")
        await_request()
        page.get_by_role("button", name="Pause").click()
        for part in ("#algorithm", "#step", "#grants"):
            expect(page.locator(part)).to_be_hidden()
    expect(page).to_have_title("other · hetsched")


def test_after_a_pause_another_epoch_of_the_same_number_is_not_taken_for_the_one_shown(page, client, visit):
    numbers = set()
    for cell in ("before", "after"):
        client.put_cell(cell, STEPPED)
        client.report(cell, pair(f"pair-{cell}"))
        numbers.add(client.step(cell).epoch)
    assert len(numbers) == 1
    visit("#cell=before")
    expect(page.locator("#grants .user bdi")).to_have_text("pair-before")
    page.get_by_role("button", name="Pause").click()
    # As if the service had been started again with an empty store, as the demo is.
    page.route(
        lambda url: "/cells/before" in url,
        lambda route: route.continue_(url=route.request.url.replace("/cells/before", "/cells/after")),
    )
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#grants .user bdi")).to_have_text("pair-after")


def test_a_refusal_outlasts_a_change_that_waited_behind_it(page, show):
    page.expected.append("422")
    show(small_reports(), cell=SMALL_CELL)
    page.evaluate(CHANGE_AT_ONCE, [["most-subchannels", "1000000"], ["algorithm", "optimal"]])
    expect(page.locator("body")).not_to_have_class("busy")
    expect(page.locator("#algorithm")).to_have_value("optimal")
    expect(page.locator("#notice")).to_contain_text("max_subchannels_per_user")


def test_a_file_opens_and_stays_whatever_is_done_while_it_is_solved(page, show, client):
    first = show([pair("live", buffer_bytes=100)]).epoch
    with held_back(page, "**/v1/schedule"):
        open_file(page, "slow.json", json.dumps({"reports": [pair("filed")]}).encode())
        page.get_by_role("button", name="Step").click()
        page.locator("#queued .plot").hover()  # a chart that a file does not have
    expect(page.locator("body")).not_to_have_class("busy")
    page.mouse.move(0, 0)
    assert client.cell("lab").latest_epoch == first + 1
    assert column(page, "User") == ["filed"]
