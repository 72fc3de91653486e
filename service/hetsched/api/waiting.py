"""Holds a request open until there is an epoch for it."""

import asyncio
import contextlib
from collections.abc import Iterator

from fastapi import Request

from hetsched.api.service import bearer_in, service_of
from hetsched.live.wakeups import Watch


@contextlib.contextmanager
def waiting(request: Request, cell: str, timeout_s: float) -> Iterator[Watch]:
    """A watch on the cell that also ends when the client hangs up, which frees its place."""

    async def until_disconnect(watch: Watch) -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        watch.give_up()

    with service_of(request).cells.waiter(cell, timeout_s, bearer_in(request)) as watch:
        listener = asyncio.create_task(until_disconnect(watch))
        try:
            yield watch
        finally:
            listener.cancel()
