"""Where live cells are kept."""

from pathlib import Path

from hetsched.errors import StoreError
from hetsched.live.stores.interface import Store
from hetsched.live.stores.sqlite import SqliteStore


def make_store(url: str | None, data_dir: Path) -> Store:
    if url is None:
        return SqliteStore(data_dir)
    url = url.strip()
    if not url.lower().startswith(("redis://", "rediss://", "unix://")):
        raise StoreError("the store must be a redis://, rediss:// or unix:// URL; leave it out for SQLite")
    try:
        from hetsched.live.stores.redis import RedisStore
    except ModuleNotFoundError:
        raise StoreError("a Redis store needs the extra: pip install '.[redis]'") from None
    return RedisStore(url)
