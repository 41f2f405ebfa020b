"""The default store: one SQLite file, with a write-ahead log and a full sync for each batch."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from ledger.books import Touched
from ledger.errors import LedgerDamaged, LedgerUnavailable
from ledger.requests import Reply, Request
from ledger.stores import sqlite_file
from ledger.stores.sql import DEFAULT_LEASE_MS, Overtaken, SqlStore

T = TypeVar("T")

_FAULTS_LISTED = 10
_LARGE_BATCH, _USUAL_LOG_PAGES, _LONG_LOG_PAGES = 200, 1000, 8000
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_NOTADB)


class _Sqlite:
    array, nested, gathered = "json_array({})", "json({})", "json_group_array({})"
    # An OFFSET keeps the subquery apart. Merged, it would write out `value` again for each item.
    elements = "(SELECT value FROM json_each(?) LIMIT -1 OFFSET 0)"
    locked = ""  # A writer has the whole file.

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self.connection, self._path = connection, path

    def item(self, index: int, is_number: bool) -> str:
        return f"json_extract(value, '$[{index}]')"

    def among(self, column: str, is_number: bool) -> str:
        return f"{column} IN (SELECT value FROM json_each(?))"

    def query(self, sql: str, *parameters: object) -> list[Any]:
        try:
            return self.connection.execute(sql, parameters).fetchall()
        except sqlite3.DatabaseError as error:
            raise self.fault(error) from error

    def stream(self, sql: str, *parameters: object) -> Iterator[Any]:
        try:
            for row in self.connection.execute(sql, parameters):  # noqa: UP028
                yield row  # `yield from` would close the cursor, perhaps after its connection.
        except sqlite3.DatabaseError as error:
            raise self.fault(error) from error

    def fault(self, error: sqlite3.DatabaseError) -> LedgerUnavailable:
        damaged = getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE
        return (LedgerDamaged if damaged else LedgerUnavailable)(f"{self._path}: {error}")

    @contextmanager
    def transaction(self, begin: str) -> Iterator[None]:
        self.query(begin)
        try:
            yield
            self.query("COMMIT")
        finally:
            if self.connection.in_transaction:
                self.query("ROLLBACK")


class SqliteStore(SqlStore):
    def __init__(self, path: Path, key_path: Path | None = None, *, create: bool = False) -> None:
        self.path, key_path = path, key_path or Path(f"{path}.key")
        self._sqlite = _Sqlite(sqlite_file.connect(path, key_path, create=create), path)
        self._identity = sqlite_file.identity(path)
        self._log_pages = _USUAL_LOG_PAGES
        super().__init__(self._sqlite, str(path), key_path)

    def apply(self, requests: list[Request]) -> list[Reply]:
        """A checkpoint stalls its commit, but one after each large batch takes a third longer."""
        pages = _LONG_LOG_PAGES if len(requests) > _LARGE_BATCH else _USUAL_LOG_PAGES
        if pages != self._log_pages:
            self.db.query(f"PRAGMA wal_autocheckpoint = {pages}")
            self._log_pages = pages
        return super().apply(requests)

    def write(self, work: Callable[[], T]) -> T:
        try:
            with self._sqlite.transaction("BEGIN IMMEDIATE"):
                return work()
        except Overtaken:  # With one writer, only damage can do that.
            raise LedgerDamaged(f"{self.path}: a caller or a number has no card") from None

    def damage(self) -> list[str]:
        rows = self.db.query(f"PRAGMA integrity_check({_FAULTS_LISTED})")
        faults = [" ".join(fault.split()) for (fault,) in rows if fault != "ok"]
        return [f"{self.path}: the file is damaged: {fault}" for fault in faults]

    def danger(self) -> str | None:
        if sqlite_file.identity(self.path) == self._identity:
            return None
        return f"{self.path} was moved, replaced or deleted while it was open"

    def snapshot(self) -> AbstractContextManager[object]:
        return self._sqlite.transaction("BEGIN")

    def reopen(self) -> "SqliteStore":
        return SqliteStore(self.path, self.key_path)

    def as_switch(
        self, lease_ms: int = DEFAULT_LEASE_MS, speed: float | None = None
    ) -> AbstractContextManager[object]:
        if speed:  # Statements would copy their pages to a temporary file: 8% of a batch's CPU.
            self.db.query("PRAGMA temp_store = MEMORY")
        return sqlite_file.only_switch(self.path)

    def as_issuer(self) -> AbstractContextManager[bool]:
        return sqlite_file.lock(self.path, "issue.lock")

    def claim_outbox(self, run: int) -> bool:
        return True

    def back_up(self, path: Path, on_progress: Callable[[str], None]) -> None:
        on_progress(f"Copying {self.path}")
        try:
            with closing(sqlite3.connect(path.absolute())) as copy:
                self._sqlite.connection.backup(copy)
        except sqlite3.DatabaseError as error:
            raise self._sqlite.fault(error) from error

    def close(self) -> None:
        if self.danger():  # SQLite would leave the last writes in a log under the file's old name.
            with suppress(sqlite3.Error):
                self._sqlite.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self._sqlite.connection.close()

    def _filling(self) -> AbstractContextManager[object]:
        return self._sqlite.transaction("BEGIN IMMEDIATE")

    def _abandoned_visits(self, touched: Touched) -> list[str]:
        """Only one switch runs on a file, so all of them when it starts, and none later."""
        return [row[0] for row in self.db.query("SELECT id FROM visits")] if touched.new_run else []

    def _take_turn(self) -> None:
        pass
