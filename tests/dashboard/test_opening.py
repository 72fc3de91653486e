"""Opening a snapshot file."""

import gzip
import json

from playwright.sync_api import expect

import hetsched
from tests.dashboard.browsing import attributes, choose, column, open_file
from tests.dashboard.cells import SMALL_CELL, placed_things, small_reports, table_3_reports

CLEAN = json.dumps({"cell": SMALL_CELL, "reports": small_reports(fu="fü-1")}, ensure_ascii=False)


def boxed(value):
    """As R writes it: every scalar in a list of one."""
    if isinstance(value, dict):
        return {key: boxed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [boxed(item) if isinstance(item, dict) else item for item in value]
    return [value]


def test_a_file_looks_the_same_however_it_was_saved(page, client, visit):
    saved = {
        "clean.json": CLEAN.encode(),
        "notepad.txt": CLEAN.replace(", ", ",\r\n").encode("utf-8-sig"),
        "powershell.json": CLEAN.encode("utf-16"),
        "packed.json.gz": gzip.compress(CLEAN.encode()),
        "r.json": json.dumps(boxed(json.loads(CLEAN))).encode(),
        "pandas.json": CLEAN.replace('"center"', '"Centre", "weight": NaN').encode(),
    }
    visit()
    looks = []
    for name, content in saved.items():
        open_file(page, name, content)
        expect(page).to_have_title(f"{name} · hetsched")
        marks = [
            attributes(page, "#map-users path", part) for part in ("transform", "data-tone", "data-mode")
        ]
        looks.append([page.locator("#grants").inner_text(), page.locator("#spectrum").inner_text(), *marks])
    assert column(page, "User") == ["cmu-1", "emu-1", "far", "weak", "fü-1"]
    assert looks[0][-1] == [grant.mode for grant in hetsched.schedule(json.loads(CLEAN)).grants]
    assert looks == [looks[0]] * len(saved)


def test_a_file_without_positions_is_solved_again_by_the_controls_and_no_cell_changes(page, show, client):
    show(small_reports(), cell=SMALL_CELL)
    before = client.cell("lab").model_dump(exclude={"reporters"})
    snapshot = {"reports": table_3_reports()}
    for thing in placed_things(snapshot["reports"]):
        del thing["position_m"]
    open_file(page, "<b>mine.json", json.dumps(snapshot).encode())
    expect(page.locator("#clock")).to_contain_text("<b>mine.json")
    expect(page.locator("#map-notes")).to_contain_text("There is no map")
    expect(page.locator("#spectrum .sch")).to_have_count(120)
    expect(page.locator("#fairness")).to_be_hidden()
    for algorithm in ("random", "optimal"):
        page.locator("#algorithm").select_option(algorithm)
        summary = hetsched.schedule(snapshot | {"policy": {"algorithm": algorithm}}).summary
        expect(page.locator("#sum-rate strong")).to_have_text(f"{summary.sum_rate_bps / 1e6:.1f} Mbit/s")
    choose(page, "fu-9")

    page.get_by_role("button", name="Close file").click()
    expect(page.locator("#state")).to_have_text("Stepped")
    expect(page.locator("#open")).to_be_focused()
    expect(page.locator("#algorithm")).to_have_value("heuristic")
    expect(page.locator("#map-users path")).to_have_count(5)
    assert [cell.model_dump(exclude={"reporters"}) for cell in client.cells()] == [before]


def test_a_bad_file_gets_the_services_own_words_and_the_view_stays(page, show):
    page.expected += ["400", "422"]
    show(small_reports(), cell=SMALL_CELL)
    for name, content, words in (
        ("loss.json", CLEAN.replace("-98", "98"), "a path loss needs a minus sign"),
        ("table.csv", "id,gain", "not JSON at line 1"),
        ("empty.json", "", "the input is empty"),
    ):
        open_file(page, name, content.encode())
        expect(page.locator("#notice")).to_contain_text(name)
        expect(page.locator("#notice")).to_contain_text(words)
        expect(page.locator("#state")).to_have_text("Stepped")
