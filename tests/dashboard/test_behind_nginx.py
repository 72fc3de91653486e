"""The dashboard and the OpenAPI page under a prefix."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import interfere
from tests.dashboard.cells import SMALL_CELL, small_reports
from tests.support.live import STEPPED, serving
from tests.support.nginx import BARE, documented_location, nginx


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("prefixed"), root_path="/hetsched") as (service, client):
        client.put_cell("lab", STEPPED | {"cell": SMALL_CELL})
        client.report("lab", small_reports())
        client.step("lab")
        yield service, client


def test_a_service_with_a_prefix_and_no_token_warns(prefixed):
    assert "whoever reaches the proxy can use this service" in prefixed[0].log.read_text()


def test_a_change_keeps_one_that_somebody_made_meanwhile_though_gzip_weakens_the_tag(
    page, tmp_path, prefixed
):
    service, client = prefixed
    page.expected.append("412")
    with nginx(tmp_path, service, documented_location()) as url:
        with page.expect_response(f"{url}/v1/cells/lab") as status:
            page.goto(url)  # without the last slash
        assert status.value.headers["etag"].startswith("W/")
        expect(page.locator("#grants")).to_be_visible()
        ttls = interfere(page, client, "lab", times=2)
        with page.expect_response(lambda reply: reply.request.method == "PUT" and reply.ok):
            page.locator("#fairness").select_option("proportional")
        page.goto("about:blank")
    status = client.cell("lab")
    assert (status.fairness, status.report_ttl_epochs) == ("proportional", ttls[-1])


def test_the_openapi_page_shows_the_routes_and_runs_them(page, tmp_path, prefixed):
    with nginx(tmp_path, prefixed[0], documented_location()) as url:
        page.goto(f"{url}/docs")
        page.get_by_text("/healthz").click()
        with page.expect_response(f"{url}/healthz") as reply:
            page.get_by_role("button", name="Execute").click()
        assert reply.value.json() == {"status": "ok"}


def test_behind_a_proxy_that_hides_the_host_the_page_shows_the_cell_and_what_to_do(page, tmp_path, prefixed):
    page.expected.append("403")
    with nginx(tmp_path, prefixed[0], BARE) as url:
        page.goto(f"{url}/")
        page.get_by_role("button", name="Step").click()
        expect(page.locator("#notice")).to_contain_text("pass on the Host header")
        expect(page.locator("#grants")).to_be_visible()
        page.goto("about:blank")
