"""The store does what it was asked, and its answer never arrives."""

import contextlib
import select
import socket
import socketserver
import threading

import httpx

from hetsched_clients import UnavailableError
from tests.support.live import assert_leases_in_order, pair, serving
from tests.support.tools import eventually


@contextlib.contextmanager
def losing_one_reply(redis_url, marker):
    """The URL of a relay that hangs up in place of the reply to the first command that holds `marker`."""
    url, lost = httpx.URL(redis_url), threading.Event()

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            is_marked = False
            with socket.create_connection((url.host, url.port)) as redis, contextlib.suppress(OSError):
                while True:
                    source = select.select([self.request, redis], [], [])[0][0]
                    if not (data := source.recv(65536)):
                        return
                    if source is not redis:
                        is_marked |= marker in data and not lost.is_set()
                    elif is_marked:
                        lost.set()
                        return
                    (self.request if source is redis else redis).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.02,)).start()
        try:
            yield str(url.copy_with(port=relay.server_address[1])), lost
        finally:
            relay.shutdown()


def test_an_epoch_that_was_stored_without_a_reply_is_not_overlapped_by_the_next(tmp_path, redis_server):
    with (
        losing_one_reply(redis_server.url, b'"starts_at"') as (url, lost),
        serving(tmp_path, store=url) as (_, client),
    ):

        def first_two():
            with contextlib.suppress(UnavailableError):
                if (client.cell("default").latest_epoch or 0) >= 2:
                    return [client.epoch("default", number) for number in (1, 2)]
            return None

        # The lead outlasts the outage, so the slot of the first epoch still looks free.
        client.put_cell("default", {"epoch_ms": 3000, "lead_ms": 3000})
        client.report("default", pair("d"))
        assert_leases_in_order(eventually(first_two))
        assert lost.is_set()
