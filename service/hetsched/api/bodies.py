"""Reads request bodies within limits on their size, their pace, and their total across requests."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from fastapi import HTTPException, Request

from hetsched.contract.limits import MAX_BODY_BYTES
from hetsched.contract.text import too_many_bytes
from hetsched.errors import UnavailableError

# Up to this size a body is read and parsed in a couple of milliseconds, and is never turned away for room.
SMALL_BYTES = 128 * 1024
_LARGE_TOTAL_BYTES = 4 * MAX_BODY_BYTES


class Bodies:
    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._large_bytes = 0

    @contextlib.asynccontextmanager
    async def read(self, request: Request) -> AsyncIterator[bytes]:
        """A body counts until the block ends, since what is made of it is several times its size."""
        declared = request.headers.get("content-length", "")
        if declared.isdecimal() and int(declared) > MAX_BODY_BYTES:
            raise too_many_bytes()
        chunks, size, counted, more = [], 0, 0, True
        try:
            try:
                async with asyncio.timeout(self._timeout_s):
                    while more:
                        message = await request.receive()
                        if message["type"] == "http.disconnect":
                            raise HTTPException(400, "the connection closed before the body was whole")
                        chunks.append(message.get("body", b""))
                        size, more = size + len(chunks[-1]), message.get("more_body", False)
                        if size > MAX_BODY_BYTES:
                            raise too_many_bytes()
                        if size > SMALL_BYTES:
                            self._large_bytes += size - counted
                            counted = size
                            if self._large_bytes > _LARGE_TOTAL_BYTES:
                                raise UnavailableError("the service is busy with other large requests")
            except TimeoutError:
                detail = f"the body did not arrive within {self._timeout_s:g} s"
                raise HTTPException(408, detail, {"Connection": "close"}) from None
            body = b"".join(chunks)
            chunks.clear()
            yield body
        finally:
            self._large_bytes -= counted
