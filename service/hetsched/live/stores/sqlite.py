"""The embedded store: one SQLite file, used by one process.

Calls run on the event loop. A commit is an append to the write-ahead log, which is quicker than a hop to
a thread, and survives the death of the process. Each call first waits for any checkpoint to end.
"""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from zlib import crc32

from hetsched.errors import UnavailableError
from hetsched.live.stores import sqlite_file, tombstones
from hetsched.live.stores.interface import (
    CLOCKS_CHANGED,
    EpochPart,
    Listener,
    Loaded,
    Write,
    monotonic_us,
)
from hetsched.live.stores.sqlite_checkpoints import Checkpoints
from hetsched.live.stores.tombstones import FLOOR, Tombstone


class SqliteStore:
    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / sqlite_file.FILE_NAME
        self._damage: str | None = None
        self._last_write_failed = False
        self.clock_offset_us = 0

    async def open(self, listener: Listener) -> None:
        self._listener = listener
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = sqlite_file.lock(self._path.parent)
        try:
            self._db = sqlite_file.connect(self._path)
        except BaseException:
            self._lock.release()
            raise
        self._checkpoints = Checkpoints(self._db)
        # Nobody else writes to the file, so these need never be read again.
        self._revisions: dict[str, int] = dict(self._db.execute("SELECT name, revision FROM cells"))
        self.clock_offset_us = self._resumed_clock_offset_us()
        self._fold_tombstones()

    def _resumed_clock_offset_us(self) -> int:
        """Follow the wall clock, unless that would turn time back or cut a running lease short."""
        now_us, wall_offset_us = monotonic_us(), time.time_ns() // 1000 - monotonic_us()
        last = self._db.execute("SELECT offset_us, published_us, ends_us FROM clock").fetchone()
        if last is None:
            return wall_offset_us
        offset_us, published_us, ends_us = map(int, last)
        if published_us <= now_us + offset_us < ends_us:
            return offset_us
        return max(wall_offset_us, published_us - now_us)

    async def close(self) -> None:
        self._checkpoints.close()
        self._db.close()
        self._lock.release()

    @contextlib.contextmanager
    def _using(self) -> Iterator[sqlite3.Connection]:
        try:
            yield self._db
        except sqlite3.Error as error:
            problem = f"the store {sqlite_file.trouble(error)}"
            if sqlite_file.is_damage(error):
                self._damage = problem
            raise UnavailableError(problem) from error

    @contextlib.contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._using() as db:
            try:
                with db:
                    db.execute("BEGIN IMMEDIATE")
                    yield db
            except sqlite3.Error:
                self._last_write_failed = True
                raise
        self._last_write_failed = False

    async def check(self) -> None:
        if self._damage:  # it does not heal, though writes to other pages may succeed
            raise UnavailableError(self._damage)
        if self._last_write_failed:
            await self._checkpoints.wait()
            with self._writing() as db:  # as much as an epoch would write
                db.execute("REPLACE INTO records VALUES ('', '', 0, 0, randomblob(65536))")
                db.execute("DELETE FROM records WHERE cell = ''")

    async def cells(self) -> list[str]:
        await self._checkpoints.wait()
        with self._using() as db:
            return [name for (name,) in db.execute("SELECT name FROM cells WHERE mode != 'deleted'")]

    async def hold_clocks(self) -> dict[str, int]:
        await self._checkpoints.wait()
        with self._using() as db:
            return dict(db.execute("SELECT name, 0 FROM cells WHERE mode = 'timed'"))

    def _revision(self, cell: str) -> int:
        return self._revisions.get(cell) or self._revisions.get(FLOOR, 0)

    async def load(self, cell: str, since: int) -> Loaded | None:
        if self._revision(cell) == since:
            return None
        await self._checkpoints.wait()
        revision = self._revision(cell)
        if cell not in self._revisions:
            cell, since = FLOOR, -1
        with self._using() as db:
            query = "SELECT key, CASE WHEN revision > ? THEN value END FROM records WHERE cell = ?"
            return Loaded(revision, dict(db.execute(query, (since, cell))))

    async def commit(self, cell: str, revision: int, write: Write, fence: int | None = None) -> int | None:
        await self._checkpoints.wait()
        if self._revision(cell) != revision:
            return None
        revision += 1
        with self._writing() as db:
            if cell not in self._revisions:
                query = "INSERT INTO records SELECT ?, key, ?, crc, value FROM records WHERE cell = ?"
                db.execute(query, (cell, revision, FLOOR))
            self._write_records(cell, revision, write)
            self._write_epochs(cell, write)
        self._revisions[cell] = revision
        if write.mode == "deleted":
            self._fold_tombstones()
        self._checkpoints.note(cell, write)
        if write.announce:
            self._listener(cell)
        if write.mode:
            self._listener(CLOCKS_CHANGED)
        return revision

    def _write_records(self, cell: str, revision: int, write: Write) -> None:
        self._db.execute(
            "INSERT INTO cells VALUES (:cell, :revision, coalesce(:mode, 'deleted')) ON CONFLICT (name)"
            " DO UPDATE SET revision = :revision, mode = coalesce(:mode, mode)",
            {"cell": cell, "revision": revision, "mode": write.mode},
        )
        self._db.executemany(
            "INSERT INTO records VALUES (?, ?, ?, ?, ?) ON CONFLICT (cell, key) DO UPDATE"
            " SET revision = excluded.revision, crc = excluded.crc, value = excluded.value",
            [(cell, key, revision, crc32(value), value) for key, value in write.records.items() if value],
        )
        self._db.executemany(
            "DELETE FROM records WHERE cell = ? AND key = ?",
            [(cell, key) for key, value in write.records.items() if value is None],
        )

    def _fold_tombstones(self) -> None:
        # If it fails, the next deletion tries again.
        with contextlib.suppress(UnavailableError), self._using() as db:
            query = "SELECT name FROM cells WHERE mode = 'deleted' AND name != ?"
            deleted = [name for (name,) in db.execute(query, (FLOOR,))]
            if len(deleted) <= tombstones.MAX_TOMBSTONES:
                return
            query = "SELECT key, value FROM records WHERE cell = ?"
            floor, *found = (
                Tombstone(name, self._revision(name), dict(db.execute(query, (name,))))
                for name in (FLOOR, *deleted)
            )
            floor, gone = tombstones.fold(floor, found, monotonic_us() + self.clock_offset_us)
            with self._writing():
                self._write_records(FLOOR, floor.revision, Write(floor.records))
                for rows in ("cells WHERE name", "records WHERE cell", "epochs WHERE cell"):
                    db.executemany(f"DELETE FROM {rows} = ?", [(tombstone.cell,) for tombstone in gone])
            self._revisions[FLOOR] = floor.revision
            for tombstone in gone:
                del self._revisions[tombstone.cell]

    def _write_epochs(self, cell: str, write: Write) -> None:
        if write.prune:
            bounds = (cell, write.prune.start, write.prune.stop)
            self._db.execute("DELETE FROM epochs WHERE cell = ? AND number >= ? AND number < ?", bounds)
        if (epoch := write.epoch) is None:
            return
        parts = (epoch.head, epoch.schedule, epoch.snapshot)
        row = (cell, epoch.number, sqlite_file.checksum(*parts), *parts)
        self._db.execute("INSERT INTO epochs VALUES (?, ?, ?, ?, ?, ?)", row)
        if epoch.ends_us is not None:
            self._db.execute(
                "INSERT INTO clock VALUES (1, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
                " SET offset_us = excluded.offset_us, published_us = excluded.published_us,"
                " ends_us = max(ends_us, excluded.ends_us)",
                (self.clock_offset_us, monotonic_us() + self.clock_offset_us, epoch.ends_us),
            )

    async def read_epochs(self, cell: str, numbers: range, part: EpochPart) -> list[bytes]:
        query = f"SELECT {part} FROM epochs WHERE cell = ? AND number >= ? AND number < ? ORDER BY number"
        await self._checkpoints.wait()
        with self._using() as db:
            return [value for (value,) in db.execute(query, (cell, numbers.start, numbers.stop))]
