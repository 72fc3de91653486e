"""Finished drops, kept in SQLite so that an interrupted sweep resumes."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hetsched import HetschedError
from hetsched_clients.radio.draws import Floats

FILE_NAME = "checkpoint.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"hswp")
_START_OVER = "if it is damaged, delete it to start over"
_UNWRITABLE = "choose an output folder that you may write to (--out)"
_REMEDIES = {
    sqlite3.SQLITE_CANTOPEN: _UNWRITABLE,
    sqlite3.SQLITE_READONLY: _UNWRITABLE,
    sqlite3.SQLITE_FULL: "free some space, and run it again to go on",
    sqlite3.SQLITE_BUSY: "close the program that holds it, and run it again to go on",
}
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS drops (
    case_key TEXT, first INTEGER, stop INTEGER, measurements BLOB, PRIMARY KEY (case_key, first, stop)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Checkpoint:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def load(self, case_key: str, drops: range) -> Floats | None:
        query = "SELECT measurements FROM drops WHERE case_key = ? AND first = ? AND stop = ?"
        row = self._connection.execute(query, (case_key, drops.start, drops.stop)).fetchone()
        return None if row is None else np.frombuffer(zlib.decompress(row[0]), "<f8").reshape(len(drops), -1)

    def save(self, case_keys: Iterable[str], drops: range, measurements: Iterable[Floats]) -> None:
        rows = [
            (key, drops.start, drops.stop, zlib.compress(values.astype("<f8").tobytes(), 1))
            for key, values in zip(case_keys, measurements, strict=True)
        ]
        with self._connection:
            self._connection.executemany("INSERT OR REPLACE INTO drops VALUES (?, ?, ?, ?)", rows)


@contextmanager
def open_checkpoint(folder: Path | None) -> Iterator[Checkpoint]:
    """The folder's checkpoint; without a folder, a temporary one."""
    path = "" if folder is None else folder / FILE_NAME
    connection = None
    try:
        connection = sqlite3.connect(path, timeout=60)
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not tables:
            connection.executescript(_SCHEMA)
        elif application != _APPLICATION_ID:
            raise HetschedError(f"{path} is not a checkpoint of a sweep; choose another folder")
        elif version > FORMAT_VERSION:
            raise HetschedError(
                f"{path} has format {version}, and this hetsched reads up to {FORMAT_VERSION}; "
                "upgrade it, or choose another folder"
            )
        yield Checkpoint(connection)
    except (sqlite3.Error, zlib.error) as error:
        remedy = _REMEDIES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, _START_OVER)
        raise HetschedError(f"cannot use {path or 'a temporary checkpoint'}: {error}; {remedy}") from None
    finally:
        if connection is not None:
            connection.close()
