"""Each way that we found to hurt the service. The cell runs on or says why not, and nothing is lost."""

import contextlib
import itertools
import json
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from datetime import timedelta

import httpx
import psutil
import pytest

from hetsched_clients import InputError, UnavailableError
from hetsched_clients.radio import World
from tests.support.cells import example, hard_cell
from tests.support.live import LASTING, STEPPED, assert_leases_in_order, metric, pair, raw_client, serving
from tests.support.tools import eventually

PLUGINS = """
import pathlib, time, hetsched
here = pathlib.Path(__file__).parent

def moody(pool, rng):
    if (here / "angry").exists():
        raise RuntimeError("no mood for it")
    while (here / "stuck").exists():
        time.sleep(0.01)
    return [hetsched.Placement(0, underlay=0)]

hetsched.register_algorithm("moody", moody)

# The process's wall clock is off by as many seconds as a file says.
true_ns = time.time_ns
time.time_ns = lambda: true_ns() + int((here / "jump").read_text() or 0) * 10**9
time.time = lambda: time.time_ns() / 1e9
"""
MOODY = {"policy": {"algorithm": "moody"}}


@pytest.fixture
def plugins(tmp_path):
    (tmp_path / "plugins.py").write_text(PLUGINS)
    (tmp_path / "jump").write_text("0")
    return tmp_path / "plugins.py"


def connect(service, request=b""):
    url, connection = httpx.URL(service.url), socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(20)
    connection.connect((url.host, url.port))
    connection.sendall(request)
    return connection


def read_to_end(connection):
    received = b""
    with connection, contextlib.suppress(ConnectionError):
        while chunk := connection.recv(65536):
            received += chunk
    return received


def test_a_plugin_that_raises_is_named_and_the_cell_resumes_when_it_mends(tmp_path, plugins):
    (tmp_path / "angry").touch()
    with serving(tmp_path, plugins=plugins) as (service, client):
        assert "moody" in [algorithm.name for algorithm in client.algorithms()]
        with pytest.raises(InputError, match="moody failed: RuntimeError: no mood for it"):
            client.schedule({"reports": [pair("d")], **MOODY})
        client.put_cell("default", {"epoch_ms": 20, "report_ttl_epochs": 2, **MOODY})
        client.report("default", pair("d"))
        eventually(lambda: client.cell("default").skipped_epochs > 5)
        assert "no mood for it" in client.cell("default").problem
        assert service.log.read_text().count("is not scheduling") == 1
        (tmp_path / "angry").unlink()
        assert next(client.stream("default", after=0)).grants[0].mode == "dedicated"
        assert client.cell("default").problem is None


def test_more_requests_than_it_can_solve_get_503_while_other_work_goes_on(tmp_path, plugins):
    (tmp_path / "stuck").touch()
    snapshot = {"reports": [pair("d")], "policy": {"algorithm": "moody", "time_limit_ms": 60_000}}
    with (
        serving(tmp_path, plugins=plugins) as (service, client),
        raw_client(service) as http,
        ThreadPoolExecutor(30) as threads,
    ):
        requests = [threads.submit(http.post, "/v1/schedule", json=snapshot) for _ in range(30)]
        turned_away = [done.result() for done in itertools.islice(as_completed(requests), 10)]
        assert {(reply.status_code, reply.headers["retry-after"]) for reply in turned_away} == {(503, "1")}
        assert client.schedule(example()).summary.served_users == 4
        assert client.report_and_wait("default", pair("d")).grants
        (tmp_path / "stuck").unlink()
        assert sum(request.result().status_code == 200 for request in requests) == 4 + 16

        (tmp_path / "stuck").touch()
        with pytest.raises(InputError, match="no answer within"):
            client.schedule(snapshot | {"policy": {"algorithm": "moody", "time_limit_ms": 50}})


def test_a_long_search_blocks_neither_requests_nor_cells(tmp_path):
    slow = hard_cell() | {"policy": {"algorithm": "branch_and_bound", "time_limit_ms": 60_000}}
    with ThreadPoolExecutor() as threads, serving(tmp_path) as (service, client):
        searches = [threads.submit(client.schedule, slow) for _ in range(2)]
        eventually(lambda: len(psutil.Process(service.process.pid).children()) == 2)
        assert client.schedule(World(0).snapshot()).grants
        assert client.report_and_wait("default", pair("d")).grants
        # Both places for a search are taken, so this one's time runs out in the queue.
        hurried = client.schedule(
            example() | {"policy": {"algorithm": "branch_and_bound", "time_limit_ms": 100}}
        )
        assert "time limit" in hurried.warnings[0]
        assert not any(search.done() for search in searches)
        service.process.terminate()
        service.process.wait()


def test_clients_that_trickle_stall_or_never_end_are_cut_off(tmp_path):
    post = b"POST /v1/schedule HTTP/1.1\r\nHost: localhost\r\n"
    with serving(tmp_path, client_timeout_s=1) as (service, client), raw_client(service) as http:
        client.put_cell("default", LASTING | {"epoch_ms": 5})
        client.report("default", World(1).reports())
        mute, half_headers, half_body, deaf = (
            connect(service, request)
            for request in (
                b"",
                post,
                post + b"Content-Length: 9\r\n\r\n{",
                b"GET /v1/cells/default/stream HTTP/1.1\r\nHost: localhost\r\n\r\n",
            )
        )
        eventually(lambda: metric(http, "waiting_clients") == 1)
        assert read_to_end(half_body).startswith(b"HTTP/1.1 408")
        assert read_to_end(mute) == read_to_end(half_headers) == b""
        with deaf:
            eventually(lambda: metric(http, "waiting_clients") == 0)

        for start, more in [
            (post + b"Transfer-Encoding: chunked\r\n\r\n", b"10000\r\n%b\r\n" % (b" " * 65536)),
            (post + b"X: ", b"x" * 65536),
        ]:
            with connect(service, start) as endless, pytest.raises(ConnectionError):
                eventually(lambda: endless.sendall(more * 16))  # noqa: B023
        assert client.grants("default").grants
        assert "Traceback" not in service.log.read_text()


def test_large_bodies_share_a_budget_that_small_requests_do_not_need(tmp_path):
    size = 16 * 2**20
    nearly_whole = (
        b"POST /v1/schedule HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % size
        + b" " * (size - 1)
    )
    large = json.dumps(example()).ljust(2**20)
    with serving(tmp_path) as (service, client), raw_client(service) as http:

        def is_turned_away():
            """Not if it overtakes the last bytes of the four: then one of those is."""
            with contextlib.ExitStack() as stack:
                for _ in range(4):
                    stack.enter_context(connect(service, nearly_whole))
                time.sleep(0.2)
                status = http.post("/v1/schedule", content=large).status_code
                assert client.schedule(example()).grants
                return status == 503

        eventually(is_turned_away)
        eventually(lambda: http.post("/v1/schedule", content=large).status_code == 200)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_waiting_clients_and_cells_are_limited_and_a_place_is_freed_on_leaving(tmp_path):
    psutil.Process().rlimit(psutil.RLIMIT_NOFILE, (psutil.Process().rlimit(psutil.RLIMIT_NOFILE)[1],) * 2)
    poll = b"GET /v1/cells/default/grants?timeout_ms=60000 HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with serving(tmp_path) as (service, client), raw_client(service) as http:
        with contextlib.ExitStack() as stack:
            for _ in range(2000):
                stack.enter_context(connect(service, poll))
            eventually(lambda: metric(http, "waiting_clients") == 2000)
            with pytest.raises(UnavailableError, match="2,000 waiting clients"):
                client.report_and_wait("default", pair("d"))
            assert client.cell("default").reporters == []
            assert http.get("/v1/cells/default/stream").status_code == 503
        eventually(lambda: metric(http, "waiting_clients") == 0)

        for number in range(1023):
            client.put_cell(f"c{number}", STEPPED)
        with pytest.raises(InputError, match="1,024 cells"):
            client.put_cell("one-more")
        assert client.put_cell("c0").epoch_ms == 100


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_with_a_full_store_nothing_is_acknowledged_or_lost_and_the_cell_resumes(tmp_path, store_url, request):
    with serving(tmp_path, store=store_url) as (service, client), raw_client(service) as http:

        def fill(is_full):
            if store_url:
                request.getfixturevalue("redis_server").client.config_set("maxmemory", int(is_full))
            else:  # writes past this size fail as on a full disk
                limit = 8192 if is_full else psutil.RLIM_INFINITY
                psutil.Process(service.process.pid).rlimit(psutil.RLIMIT_FSIZE, (limit, psutil.RLIM_INFINITY))

        client.put_cell("default", LASTING)
        client.report_and_wait("default", pair("kept"))
        fill(True)
        with pytest.raises(UnavailableError, match=r"disk full|maxmemory"):
            client.report("default", pair("refused"))
        assert http.get("/readyz").status_code == 503
        stalled = eventually(lambda: (status := client.cell("default")).problem and status)
        fill(False)
        epochs = list(itertools.islice(client.stream("default", after=0), stalled.latest_epoch + 2))
        assert_leases_in_order(epochs)
        status = client.cell("default")
        assert ([reporter.id for reporter in status.reporters], status.problem) == (["kept"], None)
        assert http.get("/readyz").status_code == 200


@pytest.mark.parametrize("jump_s", [-3600, 3600])
def test_a_jump_of_the_wall_clock_neither_stalls_a_cell_nor_overlaps_its_leases(tmp_path, plugins, jump_s):
    with serving(tmp_path, plugins=plugins) as (_, client):
        client.put_cell("default", LASTING)
        first = client.report_and_wait("default", pair("d"))
        (tmp_path / "jump").write_text(str(jump_s))
        later = client.grants("default", after=first.epoch + 3)
        assert later.starts_at - first.starts_at < timedelta(seconds=60)

    with serving(tmp_path, plugins=plugins) as (_, client):
        latest = client.cell("default").latest_epoch
        assert_leases_in_order(list(itertools.islice(client.stream("default", after=0), latest + 2)))
        client.put_cell("slow", {"epoch_ms": 60_000, "lead_ms": 10})
        running = client.report_and_wait("slow", pair("d"))

    # Restarted an hour on by the wall clock, it still knows that this lease has not ended.
    (tmp_path / "jump").write_text(str(jump_s + 3600))
    with serving(tmp_path, plugins=plugins) as (_, client):
        again = client.grants("slow", timeout_ms=0)
        assert (again.epoch, again.lease.ends_s) == (
            running.epoch,
            pytest.approx(running.lease.ends_s, abs=2),
        )
