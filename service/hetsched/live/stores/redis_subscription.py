"""The subscription through which a replica hears what the others have changed."""

import asyncio
import logging

from redis.asyncio import Redis
from redis.exceptions import NoPermissionError, RedisError

from hetsched.errors import StoreError
from hetsched.live.stores.interface import ANYTHING_CHANGED, CLOCKS_CHANGED, Listener

_log = logging.getLogger(__name__)

_QUIET_S = 1.0
_RETRY_S = 0.25


class Subscription:
    def __init__(self, redis: Redis, database: int) -> None:
        # Unlike keys, channels are shared by all of a server's databases.
        self.channel = f"hetsched:news:{database}"
        self._redis = redis
        self._is_stale = False
        self._is_lost = False

    async def check_permission(self) -> None:
        try:
            await self._redis.publish(self.channel, CLOCKS_CHANGED)
            async with self._redis.pubsub() as news:
                await news.subscribe(self.channel)
                await news.get_message(timeout=_QUIET_S)
        except NoPermissionError:
            raise StoreError(
                f"its user may not use the channel {self.channel}:"
                " add `&hetsched:* +publish +subscribe` to that user's ACL"
            ) from None

    def renew(self) -> None:
        """Subscribe again, on a new connection."""
        self._is_stale = True

    async def run(self, listener: Listener) -> None:
        while True:
            try:
                await self._listen(listener)
            except (RedisError, OSError) as error:
                if not self._is_lost:
                    _log.warning("the subscription to Redis is lost, so grants may come late: %s", error)
                self._is_lost = True
                await asyncio.sleep(_RETRY_S)

    async def _listen(self, listener: Listener) -> None:
        self._is_stale = False
        async with self._redis.pubsub() as news:
            await news.subscribe(self.channel)
            is_reply_due = True
            while not self._is_stale:
                message = await news.get_message(timeout=_QUIET_S)
                if message is None:
                    if is_reply_due:
                        raise TimeoutError("it has fallen silent")
                    await news.ping()  # only sends: the reply comes as a message
                elif message["type"] == "subscribe":
                    if self._is_lost:
                        _log.warning("the subscription to Redis is back")
                    self._is_lost = False
                    listener(ANYTHING_CHANGED)
                elif message["type"] == "message":
                    listener(message["data"].decode(errors="replace"))
                is_reply_due = message is None
