"""The SQLite file's format, and the checks that it passes before anything is written to it."""

import contextlib
import sqlite3
import threading
from pathlib import Path
from zlib import crc32

from hetsched.errors import StoreError
from hetsched.live.stores.interface import FORMAT_VERSION

_APPLICATION_ID = 0x48455453  # "HETS"
_CHECKPOINT_BYTES = 500_000
_SCHEMA = f"""
BEGIN;
CREATE TABLE cells (name TEXT PRIMARY KEY, revision INTEGER NOT NULL, mode TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE records (
    cell TEXT NOT NULL, key TEXT NOT NULL, revision INTEGER NOT NULL, crc INTEGER NOT NULL,
    value BLOB NOT NULL, PRIMARY KEY (cell, key)
);
CREATE TABLE epochs (
    cell TEXT NOT NULL, number INTEGER NOT NULL, crc INTEGER NOT NULL,
    head BLOB NOT NULL, schedule BLOB NOT NULL, snapshot BLOB NOT NULL, PRIMARY KEY (cell, number)
);
CREATE TABLE clock (
    id INTEGER PRIMARY KEY, offset_us INTEGER NOT NULL, published_us INTEGER NOT NULL,
    ends_us INTEGER NOT NULL
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_TUNING = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA secure_delete = OFF;
PRAGMA wal_autocheckpoint = 1000; -- finishes what the Checkpointer has left, so that the log starts over
PRAGMA journal_size_limit = 4500000;
PRAGMA busy_timeout = 50;
"""


def checksum(*parts: bytes) -> int:
    """SQLite checks its own structure, but not what is inside a value."""
    crc = 0
    for part in parts:
        crc = crc32(part, crc)
    return crc


def connect(path: Path) -> sqlite3.Connection:
    is_new = not path.exists() or _inspect(path)
    try:
        with contextlib.ExitStack() as on_failure:
            db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            on_failure.callback(db.close)
            db.executescript(_TUNING + (_SCHEMA if is_new else ""))
            on_failure.pop_all()
    except sqlite3.Error as error:
        raise StoreError(f"the store {path} cannot be opened: {error}") from None
    return db


class Checkpointer:
    """Copies the log into the file from a thread. In a commit, that would take half of a 10 ms epoch."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        self._unsaved_bytes = 0
        self._is_due = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="hetsched-checkpoint", daemon=True)
        self._thread.start()

    def note(self, written_bytes: int) -> None:
        self._unsaved_bytes += written_bytes
        if self._unsaved_bytes > _CHECKPOINT_BYTES:
            self._unsaved_bytes = 0
            self._is_due.set()

    def _run(self) -> None:
        while not self._is_closed:
            self._is_due.wait()
            self._is_due.clear()
            with contextlib.suppress(sqlite3.Error):  # the next commit meets a full disk too, and reports it
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def close(self) -> None:
        self._is_closed = True
        self._is_due.set()
        self._thread.join()
        self._db.close()


def _inspect(path: Path) -> bool:
    """Whether the file is blank. Refuses one that is foreign, newer or damaged, having only read it."""
    # Read-only mode still creates the log's files, so without a log the file is opened as immutable.
    has_log = path.with_name(path.name + "-wal").exists()
    uri = f"{path.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
    advice = "It was left untouched: restore it from a backup, or move it away to start afresh"
    if has_log and not path.stat().st_size:  # SQLite would delete the log
        raise StoreError(f"the store {path} is damaged (it is empty, but has a log). {advice}")
    try:
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            (application,) = db.execute("PRAGMA application_id").fetchone()
            if (version, application) == (0, 0) and not db.execute("SELECT * FROM sqlite_master").fetchall():
                return True
            if application != _APPLICATION_ID or version < 1:
                raise StoreError(f"{path} is not a hetsched store. It was left untouched")
            if version > FORMAT_VERSION:
                raise StoreError(
                    f"the store {path} has format {version}, which is newer than this hetsched reads"
                    f" ({FORMAT_VERSION}). It was left untouched: upgrade hetsched"
                )
            _check_contents(db)
    except (sqlite3.Error, TypeError) as error:
        raise StoreError(f"the store {path} is damaged ({error}). {advice}") from None
    return False


def _check_contents(db: sqlite3.Connection) -> None:
    (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(verdict.splitlines()[-1])
    for query in ("SELECT crc, value FROM records", "SELECT crc, head, schedule, snapshot FROM epochs"):
        if any(crc != checksum(*parts) for crc, *parts in db.execute(query)):
            raise sqlite3.DatabaseError("a checksum does not match")
    db.execute("SELECT * FROM cells, clock LIMIT 1").fetchall()
