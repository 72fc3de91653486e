"""What uvicorn leaves undone on a connection: limits, offers of an upgrade, and closing without a reset."""

import asyncio
import contextlib
import math
import time
from typing import Any, cast

from httptools import HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_CONNECTIONS = 4096
_MAX_HEADER_BYTES = 64 * 1024


class _Lingering:
    """The transport of a connection's last request, while its body is on its way.

    To close with bytes unread resets the connection, and the client never sees the refusal that it was sent.
    """

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self.write, self.is_closing = transport.write, transport.is_closing
        self._has_reply = self._has_request = False

    def close(self) -> None:
        self._has_reply = True
        if self._has_request:
            self._transport.close()
        elif not self.is_closing():
            with contextlib.suppress(OSError):  # the client has gone
                self._transport.write_eof()

    def on_request_whole(self) -> None:
        self._has_request = True
        if self._has_reply:
            self._transport.close()


class GuardedProtocol(HttpToolsProtocol):
    """Notes since when the client has been holding things up. The server cuts off those that overdo it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._sending_since_s = time.monotonic()  # its request, which is not whole yet
        self._not_reading_since_s = math.inf
        self._header_bytes = 0  # since the last of a body, which covers trailers too
        self._lingering: _Lingering | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()

    def data_received(self, data: bytes) -> None:
        if self._header_bytes > _MAX_HEADER_BYTES:
            self.transport.abort()
            return
        while data:
            self._sending_since_s = min(self._sending_since_s, time.monotonic())
            self._header_bytes += len(data)
            try:
                super().data_received(data)
                break
            except HttpParserUpgrade as offer:
                data = self._without_upgrade(rest=data[offer.args[0] :])
        cycle = self.cycle
        if cycle and not cycle.keep_alive and cycle.more_body and not self._lingering:
            self._lingering = _Lingering(self.transport)
            cycle.transport = cast(asyncio.Transport, self._lingering)

    def _should_upgrade(self) -> bool:
        """The parser skips the body of an offer. Told this, uvicorn does not run the request without it."""
        return True

    def handle_websocket_upgrade(self) -> None:
        raise  # the parser's exception, which says where the request's head ended

    def _without_upgrade(self, rest: bytes) -> bytes:
        """The request again, for a new parser, less its offer of another protocol (RFC 9110, 7.8)."""
        method, version = self.parser.get_method(), self.parser.get_http_version()
        if method == b"CONNECT":  # an upgrade whatever its headers
            self.send_400_response("This service is no proxy.")
            return b""
        self.parser = HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's own
        headers = (b"%b: %b" % header for header in self.headers if header[0] != b"upgrade")
        return b"\r\n".join([b"%b %b HTTP/%b" % (method, self.url, version.encode()), *headers, b"", rest])

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._header_bytes, self._sending_since_s = 0, math.inf
        super().on_message_complete()
        if self._lingering:
            self._lingering.on_request_whole()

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
