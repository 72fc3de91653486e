"""A store in the test's own process."""

import asyncio
import contextlib

from hetsched.live.stores import make_store


@contextlib.asynccontextmanager
async def opened(url, folder, listener=lambda topic: None):
    store = make_store(url, folder)
    await store.open(listener)
    try:
        await store.hold_clocks()
        yield store
    finally:
        await store.close()


async def until(condition):
    """As `eventually`, with the event loop running meanwhile."""
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.02)
