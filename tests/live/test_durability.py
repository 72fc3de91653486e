import contextlib
import itertools
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from hetsched.live.stores.interface import FORMAT_VERSION
from hetsched_clients import Client, UnavailableError
from hetsched_clients.radio import World
from tests.support.cells import hard_cell
from tests.support.live import LASTING, STEPPED, assert_leases_in_order, metric, pair, raw_client, serving
from tests.support.tools import eventually, run_hetsched


def test_what_was_acknowledged_or_published_survives_kill_9(tmp_path, store_url):
    fair = STEPPED | {"fairness": "proportional", "cell": {"edge_subchannels": 1}}
    with serving(tmp_path, store=store_url, token="t") as (service, client):
        client.put_cell("default", LASTING)
        for name in ("twin", "fair"):
            client.put_cell(name, fair)
            token = client.issue_token(name, "near")
            client.report(name, [pair("near", -50, seq=5), pair("far", -110)])
            [client.step(name) for _ in range(3)]
        unbroken = client.step("twin")
        client.report("default", World(1).reports())
        seen = list(itertools.islice(client.stream("default", after=0), 5))
        client.report("default", pair("last"))
        service.process.kill()

    with serving(tmp_path, store=store_url, token="t") as (service, client):
        assert client.cell("default").reporters[-1].id == "last"
        latest = client.cell("default").latest_epoch
        epochs = list(itertools.islice(client.stream("default", after=0), latest + 3))
        assert epochs[:5] == seen
        assert_leases_in_order(epochs)
        assert client.step("fair").grants == unbroken.grants
        assert (
            client.snapshot("fair", 4).reports[1].weight == client.snapshot("twin", 4).reports[1].weight != 1
        )
        with Client(service.url, token=token) as near:
            assert near.report("fair", pair("near", seq=4)).passed_over == ["near"]


def test_sigterm_ends_the_service_cleanly_with_a_stream_a_poll_and_a_search_open(tmp_path, store_url):
    with (
        serving(tmp_path, store=store_url) as (service, client),
        raw_client(service) as http,
        ThreadPoolExecutor() as threads,
    ):
        threads.submit(
            client.schedule, hard_cell() | {"policy": {"algorithm": "optimal", "time_limit_ms": 60_000}}
        )
        stream = threads.submit(lambda: list(client.stream("default")))
        poll = threads.submit(client.grants, "default", timeout_ms=60_000)
        eventually(
            lambda: metric(http, "waiting_clients") == 2 and psutil.Process(service.process.pid).children()
        )
        (search,) = psutil.Process(service.process.pid).children()
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(3) == 0
        assert (stream.result(), poll.result(), search.is_running()) == ([], None, False)
        assert "Traceback" not in service.log.read_text()


@pytest.fixture(scope="module")
def store_bytes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    with serving(folder) as (_, client):
        client.put_cell("c", STEPPED)
        client.report("c", World(1).reports())
        [client.step("c") for _ in range(5)]
    return (folder / "hetsched.sqlite3").read_bytes()


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda path, data: execute(path, f"PRAGMA user_version = {FORMAT_VERSION + 1}"), "newer"),
        (lambda path, data: execute(path, "PRAGMA application_id = 7"), "not a hetsched store"),
        (lambda path, data: execute(path, "DROP TABLE clock"), "damaged"),
        (lambda path, data: path.write_bytes(data[: len(data) // 2]), "damaged"),
        (lambda path, data: path.write_bytes(b"not a database" * 500), "damaged"),
        (lambda path, data: path.write_bytes(data.replace(b'"dedicated"', b'"dedicatee"')), "damaged"),
    ],
    ids=["newer", "foreign", "table lost", "truncated", "overwritten", "letters changed"],
)
def test_a_newer_or_damaged_store_is_refused_and_left_untouched(tmp_path, store_bytes, spoil, word):
    path = tmp_path / "hetsched.sqlite3"
    path.write_bytes(store_bytes)
    spoil(path, store_bytes)
    before = path.read_bytes()
    done = run_hetsched("serve", "--port", 0, "--data-dir", tmp_path)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, word in line, path.read_bytes() == before) == (2, True, True)
    assert list(tmp_path.glob("*.sqlite3*")) == [path]


def test_a_store_in_use_is_refused_and_its_owner_is_not_disturbed(tmp_path):
    with serving(tmp_path) as (_, client):
        with pytest.raises(UnavailableError, match="in use by another process"), serving(tmp_path):
            pass
        assert client.report("default", pair("d")).accepted == ["d"]
