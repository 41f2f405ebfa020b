"""The store for several nodes. Each holds a lease while it runs."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from ledger.books import Touched
from ledger.errors import LedgerUnavailable
from ledger.requests import Reply, Request, Run, StartRun
from ledger.stores import postgres_setup as setup
from ledger.stores.postgres_connection import Interrupted, Postgres
from ledger.stores.postgres_lease import FROM_NOW, Lease
from ledger.stores.postgres_mailbox import Mailbox
from ledger.stores.sql import DEFAULT_LEASE_MS, Overtaken, SqlStore
from ledger.stores.sqlite import SqliteStore

T = TypeVar("T")

TRIES = 5
RECOVERED_AT_ONCE = 2000
_OUTBOX_CLAIM_MS = 10_000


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
        self._lease = Lease(self._postgres)
        try:
            setup.open_schema(self._postgres, self.key_path, create=create)
        except BaseException:
            self.close()
            raise

    def write(self, work: Callable[[], T]) -> T:
        for _ in range(TRIES):
            try:
                with self._postgres.transaction():
                    return work()
            except (Interrupted, Overtaken) as error:
                fault = str(error) or f"{self.name}: other nodes kept changing these cards"
        raise LedgerUnavailable(fault)

    def apply(self, requests: list[Request]) -> list[Reply]:
        replies, run = self.write(lambda: self._apply_under_lease(requests))
        self._lease.committed(run)
        return replies

    def _apply_under_lease(self, requests: list[Request]) -> tuple[list[Reply], int | None]:
        lease, starting = self._lease, any(type(request) is StartRun for request in requests)
        if starting:
            lease.give_up()
        elif lease.run is not None:
            lease.renew()
        replies = self._apply(requests)
        if not starting:
            return replies, lease.run
        lease.take(run := max(reply.number for reply in replies if isinstance(reply, Run)))
        return replies, run

    def _abandoned_visits(self, touched: Touched) -> list[str]:
        if self._lease.run is not None and not touched.new_run:
            self._lease.end_dead_runs()
            self._lease.read_clock()
        no_run = "split_part(id, '-', 1) NOT IN (SELECT 'c' || number FROM runs)"
        rows = self.db.query(
            f"SELECT id FROM visits WHERE {no_run} LIMIT ?",
            None if touched.new_run else RECOVERED_AT_ONCE,
        )
        return [row[0] for row in rows]

    def _take_turn(self) -> None:
        """So records commit in the order of their positions, and a reader of them skips none."""
        self.db.query("SELECT pg_advisory_xact_lock(?)", setup.COMMITTING)

    def snapshot(self) -> AbstractContextManager[object]:
        return self._postgres.transaction(setup.SNAPSHOT, bulk=True)

    def damage(self) -> list[str]:
        return setup.damage(self._postgres)

    def reopen(self) -> "PostgresStore":
        return PostgresStore(self._url, self.key_path)

    @contextmanager
    def as_switch(
        self, lease_ms: int = DEFAULT_LEASE_MS, speed: float | None = None
    ) -> Iterator[None]:
        setup.require_fit_server(self._postgres)
        self._lease = Lease(self._postgres, lease_ms, speed)
        try:
            yield
        finally:
            with suppress(LedgerUnavailable):  # Then the lease runs out by itself.
                self._lease.give_up()
            self._lease = Lease(self._postgres)

    @contextmanager
    def as_issuer(self) -> Iterator[bool]:
        [(alone,)] = self.db.query("SELECT pg_try_advisory_lock(?)", setup.ISSUING)
        try:
            yield alone
        finally:
            with suppress(LedgerUnavailable):  # Then it went with the connection.
                self.db.query("SELECT pg_advisory_unlock_all()")

    def shared_wall_ms(self) -> int | None:
        return self._lease.shared_wall_ms()

    def mailbox(self, seconds: float) -> Mailbox:
        return Mailbox(Postgres(self._url), seconds)

    def claim_outbox(self, run: int) -> bool:
        claim = f"UPDATE publisher SET run = ?, claim_until = {FROM_NOW}"
        free = "run = ? OR claim_until < clock_timestamp() OR run NOT IN (SELECT number FROM runs)"
        return bool(self.db.query(f"{claim} WHERE {free} RETURNING 1", run, _OUTBOX_CLAIM_MS, run))

    def back_up(self, path: Path, on_progress: Callable[[str], None]) -> None:
        with closing(SqliteStore(path, self.proven_key_path(), create=True)) as copy:
            copy.fill_from(self, on_progress)

    @contextmanager
    def _filling(self) -> Iterator[None]:
        setup.require_fit_server(self._postgres)
        with self._postgres.transaction(bulk=True):
            self.db.query("ALTER TABLE call_records ALTER position RESTART")
            yield
            self.db.query("ANALYZE cards, visits, journal, call_records")

    def close(self) -> None:
        self._postgres.close()
