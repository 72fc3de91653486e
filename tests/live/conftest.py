"""Whatever uses `store_url` or `live` runs twice: on SQLite, and on a real Redis."""

import contextlib
import secrets

import pytest

from hetsched_clients import Client, NotFoundError
from tests.support.live import raw_client, serving
from tests.support.redis_server import RedisServer

STORES = ["sqlite", "redis"]


@pytest.fixture(params=STORES)
def store_url(request):
    return request.getfixturevalue("redis_server").url if request.param == "redis" else None


@pytest.fixture(scope="package", params=STORES)
def live(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    with contextlib.ExitStack() as stack:
        url = stack.enter_context(RedisServer(folder)).url if request.param == "redis" else None
        service, _ = stack.enter_context(serving(folder, store=url, token="admin", history_epochs=50))
        yield service
        assert "Traceback" not in service.log.read_text()


@pytest.fixture
def client(live):
    with Client(live.url, token="admin") as client:
        yield client


@pytest.fixture
def raw(live):
    with raw_client(live, "admin") as http:
        yield http


@pytest.fixture
def cell(client):
    """The name of a stepped cell of the test's own."""
    name = f"c{secrets.token_hex(4)}"
    client.put_cell(name, {"epoch_ms": None})
    yield name
    with contextlib.suppress(NotFoundError):
        client.delete_cell(name)
