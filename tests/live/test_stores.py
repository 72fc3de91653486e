"""The promises of the store interface that no request can show by itself."""

import asyncio

import pytest

from hetsched.live.stores import make_store
from hetsched.live.stores.interface import FencedOutError, StoredEpoch, Write, monotonic_us
from tests.support.stores import opened


def epoch(number):
    return StoredEpoch(number, b"head", b"schedule %d" % number, b"snapshot", None)


def test_a_commit_on_an_old_revision_writes_nothing_and_a_load_brings_only_changes(tmp_path, store_url):
    async def scenario():
        async with opened(store_url, tmp_path) as store:
            first = await store.commit(
                "c", 0, Write({"a": b"1", "b": b"1", "c": b"1"}, epoch(1), mode="stepped")
            )
            second = await store.commit(
                "c", first, Write({"a": b"2", "c": None}, epoch(2), prune=range(1, 2))
            )
            assert await store.commit("c", first, Write({"a": b"3"}, epoch(3))) is None
            assert await store.load("c", second) is None
            assert await store.load("c", first) == (second, {"a": b"2", "b": None})
            assert await store.read_epochs("c", range(9), "schedule") == [b"schedule 2"]

    asyncio.run(scenario())


def test_a_replica_whose_lease_ran_out_cannot_publish_even_on_the_current_revision(tmp_path, redis_server):
    async def scenario():
        async with opened(redis_server.url, tmp_path) as sleeper:
            revision = await sleeper.commit("c", 0, Write({"a": b"1"}, mode="timed"))
            old_fence = (await sleeper.hold_clocks())["c"]
            async with opened(redis_server.url, tmp_path) as heir, asyncio.timeout(30):
                while not (held := await heir.hold_clocks()):
                    await asyncio.sleep(0.05)
                assert await sleeper.hold_clocks() == {}
                with pytest.raises(FencedOutError):
                    await sleeper.commit("c", revision, Write({"a": b"2"}, epoch(1)), old_fence)
                assert await heir.commit("c", revision, Write({"a": b"3"}, epoch(1)), held["c"])

    asyncio.run(scenario())


def test_the_shared_clock_does_not_follow_redis_backward(tmp_path, redis_server):
    async def scenario():
        ahead_us = (redis_server.client.time()[0] + 3600) * 10**6
        redis_server.client.hset("hetsched:clock", "latest", ahead_us)  # as if Redis had then lost an hour
        async with opened(redis_server.url, tmp_path) as store:
            assert monotonic_us() + store.clock_offset_us >= ahead_us

    asyncio.run(scenario())


def test_a_redis_store_closes_at_whatever_moment_of_its_subscribing(tmp_path, redis_server):
    async def scenario():
        for turns in range(60):
            store = make_store(redis_server.url, tmp_path)
            await store.open(lambda topic: None)
            for _ in range(turns):
                await asyncio.sleep(0)
            closed, _ = await asyncio.wait([asyncio.create_task(store.close())], timeout=10)
            assert closed

    asyncio.run(scenario())
