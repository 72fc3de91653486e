"""Puts a recorded store back under a real service, and asks that service the recorded requests."""

import contextlib
import lzma

from tests.released.recordings import load
from tests.support.live import raw_client, serving
from tests.support.redis_server import RedisServer
from tests.support.tools import eventually

STORES = ("sqlite", "redis")
TOKEN = "operator"


@contextlib.contextmanager
def reopened(release, store, folder):
    """An HTTP client of a service on a copy of the release's store."""
    with contextlib.ExitStack() as stack:
        url = None
        if store == "sqlite":
            stored = lzma.decompress((release / "hetsched.sqlite3.xz").read_bytes())
            (folder / "hetsched.sqlite3").write_bytes(stored)
        else:
            server = stack.enter_context(RedisServer(folder))
            url = server.url
            for command in load(release / "redis-keys.json.xz"):
                server.client.execute_command(*command)
        service, _ = stack.enter_context(serving(folder, store=url, token=TOKEN))
        http = stack.enter_context(raw_client(service, TOKEN))
        eventually(lambda: http.get("/readyz").is_success)
        yield http
        assert "Traceback" not in service.log.read_text()


def answer(http, request):
    """The status, and the body unless it is an error's, whose wording is free."""
    headers = {"Authorization": f"Bearer {request.get('token', TOKEN)}"}
    reply = http.request(request["method"], request["path"], json=request.get("body"), headers=headers)
    return {"status": reply.status_code, "body": reply.json() if reply.is_success and reply.content else None}
