"""Opening a SQLite ledger: creating it, and refusing a file that is anything else."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ledger.codes import CodeKey
from ledger.errors import BadInput, LedgerUnavailable
from ledger.stores.sql import FORMAT_VERSION, check_format, schema

APPLICATION_ID = int.from_bytes(b"CdSw")
LOCK_WAIT_SECONDS = 5
CACHE_KIB = 64 * 1024


def connect(path: Path, key_path: Path, *, create: bool) -> sqlite3.Connection:
    if not create and not path.exists():
        raise BadInput(f"{path}: no such ledger; `cardswitch card issue` creates one")
    try:
        # An absolute path, so that a ledger named ":memory:" is a file like any other.
        db = sqlite3.connect(
            path.absolute(), LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False
        )
    except sqlite3.Error as error:
        raise BadInput(f"{path}: cannot open a ledger there: {error}") from None
    try:
        db.execute("PRAGMA synchronous = FULL")
        if create and _is_empty(db):
            _create(db, key_path)
        _check_format(db, path)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
    except BaseException as error:
        db.close()
        if isinstance(error, sqlite3.OperationalError):
            raise LedgerUnavailable(f"{path}: {error}") from None
        if isinstance(error, sqlite3.DatabaseError):
            raise BadInput(f"{path}: not a cardswitch ledger ({error})") from None
        raise
    return db


def _is_empty(db: sqlite3.Connection) -> bool:
    return not db.execute("SELECT count(*) FROM sqlite_master").fetchall()[0][0]


def _create(db: sqlite3.Connection, key_path: Path) -> None:
    db.execute("BEGIN IMMEDIATE")
    if _is_empty(db):  # Another process may have got here first.
        fingerprint = CodeKey.read_or_create(key_path).fingerprint
        for statement in schema().split(";"):
            db.execute(statement)
        db.execute("INSERT INTO ledger (key_fingerprint) VALUES (?)", [fingerprint])
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    db.execute("COMMIT")


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchall()[0][0] != APPLICATION_ID:
        raise BadInput(f"{path}: not a cardswitch ledger")
    check_format(path, db.execute("PRAGMA user_version").fetchall()[0][0])


@contextmanager
def only_switch(path: Path) -> Iterator[None]:
    """A starting switch settles every open call, so two must never share a file.

    The system drops the lock when its process dies, however that happens.
    """
    with Path(f"{path.resolve()}.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"{path}: another switch is already running on this ledger") from None
        yield
