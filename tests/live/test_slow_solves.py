"""What happens while an epoch is being solved. A plug-in that blocks holds that moment open."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from hetsched_clients import InputError, UnavailableError
from tests.support.live import STEPPED, metric, pair, raw_client, serving, users
from tests.support.tools import eventually

PLUGINS = """
import pathlib, time, uuid, hetsched
here = pathlib.Path(__file__).parent

def gated(pool, rng):
    mark = here / f"inside-{uuid.uuid4()}"
    mark.touch()
    while (here / "shut").exists():
        time.sleep(0.005)
    mark.unlink()
    return healthy(pool, rng)

def healthy(pool, rng):
    return [hetsched.Placement(0, underlay=0)]

hetsched.register_algorithm("gated", gated)
hetsched.register_algorithm("healthy", healthy)
"""
GATED = {"policy": {"algorithm": "gated", "time_limit_ms": 60_000}}


class Gate:
    def __init__(self, folder):
        self.plugins = folder / "plugins.py"
        self.plugins.write_text(PLUGINS)
        self._folder = folder

    @contextlib.contextmanager
    def shut(self):
        (self._folder / "shut").touch()
        try:
            yield
        finally:
            (self._folder / "shut").unlink()
            self.await_calls(0)

    def await_calls(self, count):
        eventually(lambda: len(list(self._folder.glob("inside-*"))) == count)


@pytest.fixture(scope="module")
def gate(tmp_path_factory):
    return Gate(tmp_path_factory.mktemp("gate"))


@pytest.fixture(scope="module")
def client(tmp_path_factory, gate):
    with serving(tmp_path_factory.mktemp("gated"), plugins=gate.plugins) as (service, client):
        yield client
        assert "never retrieved" not in service.log.read_text()


def solve(client, algorithm, time_limit_ms):
    policy = {"algorithm": algorithm, "time_limit_ms": time_limit_ms}
    return client.schedule({"reports": [pair("d")], "policy": policy})


def test_calls_that_hang_block_only_their_own_plugin_which_is_named(client, gate):
    with gate.shut():
        for _ in range(4):
            with pytest.raises(InputError, match=r"gated gave no answer within time_limit_ms$"):
                solve(client, "gated", 20)
        assert solve(client, "healthy", 10_000).summary.served_users == 1
        with pytest.raises(InputError, match=r"gated .* 4 earlier calls of it still hang"):
            solve(client, "gated", 20)
    assert solve(client, "gated", 10_000).summary.served_users == 1


def test_a_plugin_is_not_blamed_for_time_spent_in_its_queue(client, gate):
    with ThreadPoolExecutor(4) as threads, gate.shut():
        patient = [threads.submit(solve, client, "gated", 60_000) for _ in range(4)]
        gate.await_calls(4)
        with pytest.raises(UnavailableError, match="busy with other calls"):
            solve(client, "gated", 20)
    assert [one.result().summary.served_users for one in patient] == [1] * 4


def test_an_epoch_solved_for_settings_that_have_changed_is_solved_again(client, gate, cell):
    client.put_cell(cell, STEPPED | GATED)
    client.report(cell, pair("d"))
    with ThreadPoolExecutor(1) as thread, gate.shut():
        step = thread.submit(client.step, cell)
        gate.await_calls(1)
        client.put_cell(cell, STEPPED | {"policy": {"algorithm": "optimal"}})
    assert (step.result().epoch, client.snapshot(cell).policy.algorithm) == (1, "optimal")


def test_a_report_that_arrives_during_a_solve_is_not_aged_by_that_epoch(client, gate, cell):
    client.put_cell(cell, STEPPED | GATED | {"report_ttl_epochs": 1})
    client.report(cell, [pair("once"), pair("renewed")])
    with ThreadPoolExecutor(1) as thread, gate.shut():
        step = thread.submit(client.step, cell)
        gate.await_calls(1)
        client.report(cell, [pair("renewed"), pair("new")])
    assert [users(step.result()), users(client.step(cell))] == [["once", "renewed"], ["renewed", "new"]]


def test_a_replica_that_loses_the_clock_during_a_solve_publishes_nothing(tmp_path, redis_server):
    gate, redis = Gate(tmp_path), redis_server.client
    with (
        serving(tmp_path, store=redis_server.url, plugins=gate.plugins) as (service, client),
        raw_client(service) as http,
    ):
        client.put_cell("default", GATED)
        with gate.shut():
            client.report("default", pair("d"))
            gate.await_calls(1)
            # What a successor leaves in the store. The solve ends before the next heartbeat can find it.
            redis.zadd("hetsched:replicas", {"successor": 2**62})
            redis.hset("hetsched:holders", "default", "successor 1")
        eventually(lambda: metric(http, "clocks_held") == 0)
        assert client.cell("default").latest_epoch is None
