"""A store in the test's own process."""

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
