"""Opening a SQLite ledger: creating it, migrating it, and refusing a file that is anything else."""

import fcntl
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from ledger.codes import CodeKey
from ledger.errors import BadInput, LedgerUnavailable
from ledger.stores import formats
from ledger.stores.formats import FORMAT_VERSION

APPLICATION_ID = int.from_bytes(b"CdSw")
OLDEST_SQLITE = (3, 33)  # For UPDATE FROM. An older one would seem to find the ledger damaged.
LOCK_WAIT_SECONDS = 5
CACHE_KIB = 64 * 1024
# The log grows for as long as someone else's reader holds an old moment, and is then cut back.
LOG_BYTES = 40 * 1024 * 1024

log = logging.getLogger(__name__)


def connect(path: Path, key_path: Path, *, create: bool) -> sqlite3.Connection:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        needed = "{}.{}".format(*OLDEST_SQLITE)
        raise BadInput(f"this Python has SQLite {sqlite3.sqlite_version}; a ledger needs {needed}")
    if not create and not path.exists():
        raise BadInput(f"{path}: no such ledger; `cardswitch card issue` creates one")
    try:
        # An absolute path, so that a ledger named ":memory:" is a file like any other.
        db = _connect(path.absolute())
    except sqlite3.Error as error:
        raise BadInput(f"{path}: cannot open a ledger there: {error}") from None
    try:
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA fullfsync = ON")  # On macOS, a plain sync stops at the disk's cache.
        if create and _is_empty(db):
            _create(db, key_path)
        if _format(db, path) < FORMAT_VERSION:
            if not os.access(path, os.W_OK):
                return _migrated_copy(db, path)
            _migrate(db, path)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
        db.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
    except BaseException as error:
        db.close()
        if isinstance(error, sqlite3.OperationalError):
            raise LedgerUnavailable(f"{path}: {error}") from None
        if isinstance(error, sqlite3.DatabaseError):
            raise BadInput(f"{path}: not a cardswitch ledger, or a damaged one ({error})") from None
        raise
    return db


def _connect(path: Path | str) -> sqlite3.Connection:
    return sqlite3.connect(path, LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False)


def _is_empty(db: sqlite3.Connection) -> bool:
    return not db.execute("SELECT count(*) FROM sqlite_master").fetchall()[0][0]


def _create(db: sqlite3.Connection, key_path: Path) -> None:
    db.execute("BEGIN IMMEDIATE")
    if _is_empty(db):  # Another process may have got here first.
        fingerprint = CodeKey.read_or_create(key_path).fingerprint
        _bring_up(db, 0)
        db.execute("INSERT INTO ledger (key_fingerprint) VALUES (?)", [fingerprint])
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("COMMIT")


def _format(db: sqlite3.Connection, path: Path) -> int:
    version: int = db.execute("PRAGMA user_version").fetchall()[0][0]
    if db.execute("PRAGMA application_id").fetchall()[0][0] != APPLICATION_ID or version < 1:
        raise BadInput(f"{path}: not a cardswitch ledger")
    formats.refuse_newer(path, version)
    return version


def _bring_up(db: sqlite3.Connection, version: int) -> None:
    for statement in formats.for_sqlite(version):
        db.execute(statement)


def _migrate(db: sqlite3.Connection, path: Path) -> None:
    """In one transaction, whose lock also keeps the copy exactly as the ledger was."""
    db.execute("BEGIN IMMEDIATE")
    if (version := _format(db, path)) == FORMAT_VERSION:  # Another process got here first.
        db.execute("COMMIT")
        return
    with lock(path, "lock") as alone:
        if not alone:
            raise BadInput(
                f"{path}: a switch of an earlier release is running on this ledger;"
                f" stop it, so that the ledger can move from format {version} to {FORMAT_VERSION}"
            )
        names = (f"{path}.format-{version}{f'.{n}' * (n > 1)}" for n in count(1))
        copy = next(name for name in map(Path, names) if not name.exists())
        log.warning(f"{path}: moving to format {FORMAT_VERSION}, and keeping a copy as {copy}")
        with (
            new_file(copy) as partial,
            closing(_connect(path.absolute())) as source,
            closing(_connect(partial.absolute())) as target,
        ):
            source.backup(target)
        _bring_up(db, version)
    db.execute("COMMIT")


def _migrated_copy(db: sqlite3.Connection, path: Path) -> sqlite3.Connection:
    """For a file that we may only read: a temporary copy, which refuses writes as it would."""
    copy = _connect("")
    with closing(db):
        db.backup(copy)
    _bring_up(copy, _format(copy, path))
    copy.execute("PRAGMA query_only = ON")
    return copy


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """A private file to fill, which takes the name `path` only once it is whole and durable."""
    # A name of its own, so that what a killed process left cannot stand in the way of the next.
    with TemporaryDirectory(".partial", path.name + ".", path.parent) as folder:
        partial = Path(folder, path.name)
        partial.touch(0o600)
        yield partial
        _sync(partial)
        partial.rename(path)
    _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def identity(path: Path) -> tuple[int, int] | None:
    """Which file has this name."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino


@contextmanager
def lock(path: Path, suffix: str) -> Iterator[bool]:
    """Whether we got it. The system drops a lock when its process dies, however that happens."""
    with Path(f"{path.resolve()}.{suffix}").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            alone = True
        except BlockingIOError:
            alone = False
        yield alone


@contextmanager
def only_switch(path: Path) -> Iterator[None]:
    """A starting switch settles every open call, so two must never share a file."""
    with lock(path, "lock") as alone:
        if not alone:
            raise BadInput(f"{path}: another switch is already running on this ledger")
        yield
