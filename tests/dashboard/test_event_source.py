"""The stream as a browser's own EventSource reads it."""

from tests.support.live import STEPPED, pair, raw_client, serving
from tests.support.tools import eventually

LISTEN = """() => {
  window.heard = [];
  window.breaks = 0;
  window.source = new EventSource("v1/cells/lab/stream");
  source.onmessage = (event) => heard.push(JSON.parse(event.data).epoch);
  source.onerror = () => (breaks += 1);
  return new Promise((resolve) => (source.onopen = () => resolve()));
}"""


def test_it_outlasts_a_pause_of_the_store_and_misses_no_epoch(page, tmp_path, redis_server):
    page.expected.append("404")  # the icon
    with serving(tmp_path, store=redis_server.url) as (service, client), raw_client(service) as http:
        client.put_cell("lab", STEPPED)
        client.report("lab", pair("d"))
        client.step("lab")
        page.goto(f"{service.url}/healthz")
        page.evaluate(LISTEN)

        redis_server.kill()
        page.wait_for_function("breaks >= 2")  # the stream's end, and an attempt without the store
        assert http.get("/v1/cells/lab/stream").status_code == 503

        # Its next attempt is held until an epoch has run.
        held = []
        page.route("**/stream", lambda route: held.append(route))
        eventually(lambda: page.evaluate("source.readyState === source.CLOSED") or held)
        assert held, "the browser gave up"
        redis_server.start()
        eventually(lambda: http.post("/v1/cells/lab/epochs").is_success)
        held[0].continue_()
        page.wait_for_function("source.readyState === source.OPEN")
        client.step("lab")
        page.wait_for_function("heard.includes(3)")
        assert page.evaluate("heard") == [2, 3]
        page.goto("about:blank")
