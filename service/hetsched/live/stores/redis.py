"""The shared store: any number of replicas on one Redis."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Iterator
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisError, ResponseError

from hetsched.errors import StoreError, UnavailableError
from hetsched.live.stopping import stop_tasks
from hetsched.live.stores import redis_scripts as scripts
from hetsched.live.stores.interface import (
    ANYTHING_CHANGED,
    FORMAT_VERSION,
    EpochPart,
    FencedOutError,
    Listener,
    Loaded,
    Write,
    monotonic_us,
)

_LEASE_US = 1_500_000
_TIMEOUT_S = 1.0
_RETRY_S = 0.25


class RedisStore:
    def __init__(self, url: str) -> None:
        try:
            pool = BlockingConnectionPool.from_url(
                url,
                max_connections=64,
                timeout=2 * _TIMEOUT_S,
                socket_timeout=_TIMEOUT_S,
                socket_connect_timeout=_TIMEOUT_S,
                retry=Retry(NoBackoff(), 0),
                protocol=2,
            )
        except ValueError:  # its message could repeat a password
            raise StoreError("the store's URL should look like redis://host:6379/0") from None
        self._redis = Redis.from_pool(pool)
        # Unlike keys, channels are shared by all of a server's databases.
        self._channel = f"hetsched:news:{pool.connection_kwargs.get('db', 0)}"
        self._replica = secrets.token_hex(8)
        self._load, self._commit, self._hold, self._leave = map(
            self._redis.register_script, (scripts.LOAD, scripts.COMMIT, scripts.HOLD, scripts.LEAVE)
        )
        self._absence: str | None = "Redis has not answered yet"
        self.clock_offset_us = time.time_ns() // 1000 - monotonic_us()

    async def open(self, listener: Listener) -> None:
        """A Redis that is away does not stop the start: requests get 503 until it is there."""
        self._listener = listener
        try:
            await self._check_format()
        except (StoreError, AuthenticationError, ResponseError) as error:
            await self._redis.aclose()
            raise StoreError(f"the Redis store cannot be used: {error}") from None
        except (RedisError, OSError) as error:
            self._absence = f"Redis is away: {error}"
        self._listening = asyncio.create_task(self._listen())

    async def close(self) -> None:
        await stop_tasks([self._listening])
        with contextlib.suppress(UnavailableError), self._using():
            async with asyncio.timeout(0.3):  # the others take over at once, and not when the lease ends
                await self._leave(args=[self._channel, self._replica])
        await self._redis.aclose()

    async def _check_format(self) -> None:
        version = await self._redis.get("hetsched:format") or b"1"
        if not version.isdigit():
            raise StoreError("it is damaged, as hetsched:format is not a number. It was left untouched")
        if int(version) > FORMAT_VERSION:
            raise StoreError(
                f"it has format {int(version)}, which is newer than this hetsched reads ({FORMAT_VERSION})."
                " It was left untouched: upgrade hetsched"
            )

    async def _listen(self) -> None:
        while True:
            with contextlib.suppress(RedisError, OSError):
                async with self._redis.pubsub() as news:
                    await news.subscribe(self._channel)
                    while True:
                        message = await news.get_message(timeout=_TIMEOUT_S)
                        if message is None:
                            await news.ping()  # finds a connection that died without a word
                        elif message["type"] == "subscribe":
                            self._listener(ANYTHING_CHANGED)
                        elif message["type"] == "message":
                            self._listener(message["data"].decode())
            await asyncio.sleep(_RETRY_S)

    @contextlib.contextmanager
    def _using(self, *, even_if_away: bool = False) -> Iterator[None]:
        """Once Redis is known to be away, calls fail at once instead of queueing behind time-outs."""
        if self._absence and not even_if_away:
            raise UnavailableError(self._absence)
        try:
            yield
        except ResponseError as error:
            raise UnavailableError(f"Redis refuses to work: {error}") from error
        except (RedisError, OSError, StoreError) as error:
            self._absence = f"Redis is away: {str(error) or type(error).__name__}"
            raise UnavailableError(self._absence) from error

    async def check(self) -> None:
        with self._using():
            await self._redis.hincrby("hetsched:clock", "ahead", 0)

    async def cells(self) -> list[str]:
        with self._using():
            names: Any = await self._redis.hkeys("hetsched:cells")
        return sorted(name.decode() for name in names)

    async def hold_clocks(self) -> dict[str, int]:
        with self._using(even_if_away=True):
            if self._absence:
                await self._check_format()
            sent_us = monotonic_us()
            time_us, held = await self._hold(args=[self._channel, self._replica, _LEASE_US, FORMAT_VERSION])
        # Redis read its clock at some point of the round trip. Move ours no further than that demands.
        self.clock_offset_us = min(max(self.clock_offset_us, time_us - monotonic_us()), time_us - sent_us)
        if self._absence:
            self._absence = None
            self._listener(ANYTHING_CHANGED)
        return {cell.decode(): int(fence) for cell, fence in held}

    async def load(self, cell: str, since: int) -> Loaded | None:
        with self._using():
            reply = await self._load(args=[cell, since])
        if not reply:
            return None
        records = zip(reply[1::2], reply[2::2], strict=True)
        return Loaded(reply[0], {key.decode(): value or None for key, value in records})

    async def commit(self, cell: str, revision: int, write: Write, fence: int | None = None) -> int | None:
        epoch = write.epoch
        args: list[str | int | bytes] = [self._channel, cell, revision, self._replica]
        args += ["" if fence is None else fence, write.mode or "", int(write.announce)]
        args += [write.prune.start, write.prune.stop]
        args += [epoch.number, epoch.head, epoch.schedule, epoch.snapshot] if epoch else [""] * 4
        for key, value in write.records.items():
            args += [key, value or ""]
        with self._using():
            outcome: int = await self._commit(args=args)
        if outcome == scripts.FENCED_OUT:
            raise FencedOutError
        return None if outcome == scripts.CONFLICT else outcome

    async def read_epochs(self, cell: str, numbers: range, part: EpochPart) -> list[bytes]:
        if not numbers:
            return []
        with self._using():
            values: Any = await self._redis.hmget(f"hetsched:epochs:{cell}", [f"{n}:{part}" for n in numbers])
        return [value for value in values if value is not None]
