"""The store for several nodes. Each holds a lease, on the database's clock, while it runs."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path

from ledger.books import Touched
from ledger.codes import CodeKey
from ledger.errors import BadInput, LeaseLost, LedgerUnavailable
from ledger.requests import Reply, Request, Run, StartRun
from ledger.stores.postgres_connection import SCHEMA, Interrupted, Postgres
from ledger.stores.sql import (
    DEFAULT_LEASE_MS,
    FORMAT_VERSION,
    Overtaken,
    SqlStore,
    check_format,
    schema,
)
from ledger.stores.sqlite import SqliteStore

TRIES = 5
RECOVERED_AT_ONCE = 2000
# Advisory locks, numbered after our name.
_CREATING, _COMMITTING = (int.from_bytes(b"CdSw") + n for n in range(2))
_PATIENT = "SET LOCAL idle_in_transaction_session_timeout = 0"
_FROM_NOW = "clock_timestamp() + ? * interval '1 millisecond'"
_OUTBOX_CLAIM_MS = 10_000

_CLUSTER_TABLES = f"""
    CREATE TABLE format (version integer NOT NULL);
    INSERT INTO format VALUES ({FORMAT_VERSION});
    CREATE TABLE runs (number bigint PRIMARY KEY, lease_until timestamptz NOT NULL);
    CREATE TABLE publisher (run bigint NOT NULL, claim_until timestamptz NOT NULL);
    INSERT INTO publisher VALUES (0, '-infinity');
    ALTER TABLE cards SET (fillfactor = 70);
    ALTER TABLE visits SET (fillfactor = 70);
"""


def _postgres_schema() -> str:
    serial = schema().replace("position INTEGER", "position INTEGER GENERATED ALWAYS AS IDENTITY")
    return serial.replace("INTEGER", "bigint").replace(" WITHOUT ROWID", "") + _CLUSTER_TABLES


def _usual_key_path(database: str) -> Path:
    config = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    return config / "cardswitch" / (re.sub(r"[^\w.-]", "_", database) + ".key")


class PostgresStore(SqlStore):
    def __init__(self, url: str, key_path: Path | None = None, *, create: bool = False) -> None:
        self._url, self._postgres = url, Postgres(url)
        super().__init__(
            self._postgres,
            self._postgres.name,
            key_path or _usual_key_path(self._postgres.database),
        )
        self._run: int | None = None
        self._lease_ms = DEFAULT_LEASE_MS
        try:
            if not self._exists():
                if not create:
                    raise BadInput(
                        f"{self.name}: no ledger here; `cardswitch card issue` creates one"
                    )
                self._create()
            check_format(self.name, self.db.query("SELECT version FROM format")[0][0])
        except BaseException:
            self.close()
            raise

    def _exists(self) -> bool:
        return bool(
            self.db.query(
                "SELECT 1 FROM pg_tables WHERE schemaname = ? AND tablename = 'format'", SCHEMA
            )
        )

    def _create(self) -> None:
        with self._postgres.transaction():
            self.db.query("SELECT pg_advisory_xact_lock(?)", _CREATING)
            if not self._exists():  # Another node may have got here first.
                self.key_path.parent.mkdir(0o700, parents=True, exist_ok=True)
                fingerprint = CodeKey.read_or_create(self.key_path).fingerprint
                self.db.query(f"CREATE SCHEMA IF NOT EXISTS {SCHEMA}; {_postgres_schema()}")
                self.db.query("INSERT INTO ledger (key_fingerprint) VALUES (?)", fingerprint)

    def apply(self, requests: list[Request]) -> list[Reply]:
        """A commit whose outcome is unknown is repeated, which every request allows."""
        for _ in range(TRIES):
            try:
                with self._postgres.transaction(
                    f"BEGIN; {_PATIENT}" if self._run is None else "BEGIN"
                ):
                    replies, run = self._apply_under_lease(requests)
            except (Interrupted, Overtaken) as error:
                fault = str(error) or f"{self.name}: other nodes kept changing these cards"
            else:
                self._run = run
                return replies
        raise LedgerUnavailable(fault)

    def _apply_under_lease(self, requests: list[Request]) -> tuple[list[Reply], int | None]:
        """Renewing locks the run's row, so no survivor can take its calls during this batch."""
        db, starting = self.db, any(type(request) is StartRun for request in requests)
        if starting:
            db.query("DELETE FROM runs WHERE number = ?", self._run)
        elif self._run is not None:
            renewal = f"UPDATE runs SET lease_until = {_FROM_NOW} WHERE number = ? RETURNING 1"
            if not db.query(renewal, self._lease_ms, self._run):
                raise LeaseLost(f"{self.name}: another node took over when our lease ran out")
        replies = self._apply(requests)
        if not starting:
            return replies, self._run
        run = max(reply.number for reply in replies if isinstance(reply, Run))
        db.query(f"INSERT INTO runs VALUES (?, {_FROM_NOW})", run, self._lease_ms)
        return replies, run

    def _abandoned_visits(self, touched: Touched) -> list[str]:
        # After the database itself was down, every node gets a whole lease to come back.
        self.db.query(
            "DELETE FROM runs WHERE number IN (SELECT number FROM runs"
            f" WHERE lease_until < clock_timestamp() AND pg_postmaster_start_time() < {_FROM_NOW}"
            " FOR UPDATE SKIP LOCKED)",
            -self._lease_ms,
        )
        no_run = "split_part(id, '-', 1) NOT IN (SELECT 'c' || number FROM runs)"
        rows = self.db.query(
            f"SELECT id FROM visits WHERE {no_run} LIMIT ?",
            None if touched.new_run else RECOVERED_AT_ONCE,
        )
        return [row[0] for row in rows]

    def _take_turn(self) -> None:
        """So records commit in the order of their positions, and a reader of them skips none."""
        self.db.query("SELECT pg_advisory_xact_lock(?)", _COMMITTING)

    def snapshot(self) -> AbstractContextManager[object]:
        return self._postgres.transaction(
            f"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {_PATIENT}"
        )

    def reopen(self) -> "PostgresStore":
        return PostgresStore(self._url, self.key_path)

    @contextmanager
    def as_switch(self, lease_ms: int = DEFAULT_LEASE_MS) -> Iterator[None]:
        self._lease_ms = lease_ms
        try:
            yield
        finally:
            with suppress(LedgerUnavailable):  # Then the lease runs out by itself.
                self.db.query("DELETE FROM runs WHERE number = ?", self._run)
            self._run = None

    def claim_outbox(self, run: int) -> bool:
        claim = f"UPDATE publisher SET run = ?, claim_until = {_FROM_NOW}"
        free = "run = ? OR claim_until < clock_timestamp() OR run NOT IN (SELECT number FROM runs)"
        return bool(self.db.query(f"{claim} WHERE {free} RETURNING 1", run, _OUTBOX_CLAIM_MS, run))

    def back_up(self, path: Path, on_progress: Callable[[str], None]) -> None:
        with closing(SqliteStore(path, self.proven_key_path(), create=True)) as copy:
            copy.fill_from(self, on_progress)

    @contextmanager
    def _filling(self) -> Iterator[None]:
        with self._postgres.transaction(f"BEGIN; {_PATIENT}"):
            self.db.query("ALTER TABLE call_records ALTER position RESTART")
            yield
        self.db.query("ANALYZE cards, visits, journal, call_records")

    def close(self) -> None:
        self._postgres.close()
