"""Limits on connections that uvicorn does not set: on their number, their headers and their pace."""

import asyncio
import math
import time
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_CONNECTIONS = 4096
_MAX_HEADER_BYTES = 64 * 1024


class GuardedProtocol(HttpToolsProtocol):
    """Notes since when the client has been holding things up. The server cuts off those that overdo it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._sending_since_s = time.monotonic()  # its request, which is not whole yet
        self._not_reading_since_s = math.inf
        self._header_bytes = 0  # since the last of a body, which covers trailers too

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()

    def data_received(self, data: bytes) -> None:
        if self._header_bytes > _MAX_HEADER_BYTES:
            self.transport.abort()
            return
        self._sending_since_s = min(self._sending_since_s, time.monotonic())
        self._header_bytes += len(data)
        super().data_received(data)

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._header_bytes, self._sending_since_s = 0, math.inf
        super().on_message_complete()

    def pause_writing(self) -> None:
        self._not_reading_since_s = time.monotonic()
        super().pause_writing()

    def resume_writing(self) -> None:
        self._not_reading_since_s = math.inf
        super().resume_writing()

    def cut_off_if_stalled(self, since_s: float) -> None:
        # Closing would wait for the client to read what is buffered.
        if min(self._sending_since_s, self._not_reading_since_s) < since_s:
            self.transport.abort()
