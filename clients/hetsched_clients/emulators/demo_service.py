"""The service that the demo runs against."""

import contextlib
import socket
from collections.abc import Iterator

from hetsched.errors import InputError
from hetsched_clients.local_service import LocalService, local_service

USUAL_PORT = 8000


@contextlib.contextmanager
def demo_service(port: int | None) -> Iterator[LocalService]:
    """A service whose data go when it does. With no port it takes the usual one, or else any that is free."""
    if port is None:
        port = 0 if _obstacle(USUAL_PORT) else USUAL_PORT
    elif cause := _obstacle(port):
        raise InputError(f"cannot listen on port {port}: {cause}. Choose another --port, or leave it out")
    with local_service(None, port) as service:
        yield service


def _obstacle(port: int) -> str | None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        return str(error.strerror).partition(" (while")[0]
    return None
