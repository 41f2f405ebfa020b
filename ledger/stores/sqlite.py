"""The default store: one SQLite file, with a write-ahead log and a full sync for each batch."""

import heapq
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ledger import rules
from ledger.books import Books, Touched
from ledger.codes import CodeKey
from ledger.errors import BadInput, LedgerDamaged, LedgerUnavailable
from ledger.model import CallRecord, Card, Document, Entry, Visit
from ledger.requests import Reply, Request
from ledger.stores import sqlite_file
from ledger.stores.sqlite_tables import (
    CARDS,
    DOCUMENTS,
    JOURNAL,
    RECEIPTS,
    RECORDS,
    REGISTRATIONS,
    STRIKES,
    TOTALS,
    VISITS,
    R,
    Table,
    among,
    as_json,
)


class SqliteStore:
    def __init__(self, path: Path, key_path: Path | None = None, *, create: bool = False) -> None:
        self.path = path
        self.key_path = key_path or Path(f"{path}.key")
        self._db = sqlite_file.connect(path, self.key_path, create=create)

    @cached_property
    def key(self) -> CodeKey:
        """Read when first needed, so that an auditor can work without it."""
        key = CodeKey.read(self.key_path)
        [(fingerprint,)] = self._query("SELECT key_fingerprint FROM ledger")
        if key.fingerprint != fingerprint:
            raise BadInput(f"{self.key_path}: this is the wrong code key for {self.path}")
        return key

    def apply(self, requests: list[Request]) -> list[Reply]:
        with self._transaction("BEGIN IMMEDIATE"):
            books = self._load(Touched(requests))
            tables = _mutable_tables(books)
            before = [{key: replace(row) for key, row in rows.items()} for _, rows in tables]
            known_calls, counters = set(books.records), (books.last_card_id, books.last_run)

            replies = rules.apply(books, requests)

            for (table, rows), loaded in zip(tables, before, strict=True):
                table.save(self._db, loaded, rows)
            JOURNAL.append(self._db, books.entries)
            RECORDS.append(self._db, [r for r in books.records.values() if r.id not in known_calls])
            if (counted := (books.last_card_id, books.last_run)) != counters:
                self._db.execute("UPDATE ledger SET last_card_id = ?, last_run = ?", counted)
        return replies

    def _load(self, touched: Touched) -> Books:
        db = self._db
        books = Books(
            records=RECORDS.load_keys(db, touched.call_ids),
            receipts=RECEIPTS.load_keys(db, touched.keys),
            strikes=STRIKES.load_keys(db, touched.anis),
            registrations=REGISTRATIONS.load_keys(db, touched.anis),
            visits=VISITS.load_keys(db, touched.visit_ids),
            documents=DOCUMENTS.load_keys(db, touched.document_keys),
            totals=TOTALS.load(db, "true"),
        )
        [(books.last_card_id, books.last_run)] = db.execute(
            "SELECT last_card_id, last_run FROM ledger"
        )
        if touched.every_visit:
            books.visits = VISITS.load(db, "true")
        if touched.card_ids:
            books.registrations |= REGISTRATIONS.load(
                db, among("card_id"), as_json(touched.card_ids)
            )
        card_ids = [
            *touched.card_ids,
            *(visit.card_id for visit in books.visits.values()),
            *(registration.card_id for registration in books.registrations.values()),
        ]
        wanted = f"{among('id')} OR {among('code_hash')}"
        books.cards = CARDS.load(db, wanted, as_json(card_ids), as_json(touched.code_hashes))
        if expiry := touched.expiry:
            due = (
                "id IN (SELECT id FROM cards WHERE status != 'expired' AND expires_ms <= ? LIMIT ?)"
            )
            books.cards |= CARDS.load(db, due, expiry.at_ms, expiry.limit)
            books.strikes |= STRIKES.load(db, "until_ms <= ?", expiry.at_ms)
        books.cards_by_code = {card.code_hash: card for card in books.cards.values()}
        return books

    def snapshot(self) -> AbstractContextManager[object]:
        return self._transaction("BEGIN")

    def card(self, card_id: int) -> Card | None:
        return next(iter(list(self._read(CARDS, "WHERE id = ?", card_id))), None)

    def card_with_code(self, code: str) -> Card | None:
        return next(iter(list(self._read(CARDS, "WHERE code_hash = ?", self.key.hash(code)))), None)

    def document(self, key: str) -> Document | None:
        return next(iter(list(self._read(DOCUMENTS, "WHERE key = ?", key))), None)

    def cards(self) -> Iterator[Card]:
        return self._read(CARDS, "ORDER BY id")

    def visits(self) -> Iterator[Visit]:
        return self._read(VISITS, "")

    def totals(self) -> dict[str, int]:
        return {total.account: total.balance_micros for total in self._read(TOTALS, "")}

    def entries(self, card_id: int | None = None) -> Iterator[Entry]:
        if card_id is None:
            return self._read(JOURNAL, "ORDER BY card_id, number")
        return self._read(JOURNAL, "WHERE card_id = ? ORDER BY number", card_id)

    def records(self, card_id: int | None = None) -> Iterator[CallRecord]:
        if card_id is None:
            return self._read(RECORDS, "ORDER BY position")
        return self._read(RECORDS, "WHERE card_id = ? ORDER BY position", card_id)

    def history(self) -> Iterator[Entry | CallRecord]:
        """Card by card, so that a reader has only one card's calls to remember."""
        rows: list[Iterator[Entry | CallRecord]]
        rows = [self.entries(), self._read(RECORDS, "ORDER BY card_id")]
        return heapq.merge(*rows, key=lambda row: row.card_id or 0)

    def reopen(self) -> "SqliteStore":
        return SqliteStore(self.path, self.key_path)

    def as_switch(self) -> AbstractContextManager[object]:
        return sqlite_file.only_switch(self.path)

    def held_micros(self) -> int:
        return int(self._query("SELECT coalesce(sum(held_micros), 0) FROM visits")[0][0])

    def outbox(self) -> tuple[int, int]:
        last = "SELECT coalesce(max(position), 0) FROM call_records"
        [(published, written)] = self._query(f"SELECT published, ({last}) FROM ledger")
        return published, written

    def records_after(self, position: int, limit: int) -> list[tuple[int, CallRecord]]:
        clauses = "WHERE position > ? ORDER BY position LIMIT ?"
        positions = self._query(f"SELECT position FROM call_records {clauses}", position, limit)
        records = list(self._read(RECORDS, clauses, position, len(positions)))
        return [(row[0], record) for row, record in zip(positions, records, strict=True)]

    def mark_published(self, position: int) -> None:
        self._query("UPDATE ledger SET published = ?", position)

    def back_up(self, path: Path) -> None:
        """One moment of the books, taken without stopping any writer."""
        with self._guarded(), closing(sqlite3.connect(path.absolute())) as copy:
            self._db.backup(copy)

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        with self._guarded():
            return self._db.execute(sql, parameters).fetchall()

    def close(self) -> None:
        self._db.close()

    def _read(self, table: Table[R], clauses: str, *parameters: object) -> Iterator[R]:
        with self._guarded():
            yield from table.stream(self._db, clauses, *parameters)

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._guarded():
            self._db.execute(begin)
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                self._db.rollback()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_NOTADB)
            raise (LedgerDamaged if damaged else LedgerUnavailable)(
                f"{self.path}: {error}"
            ) from error


def _mutable_tables(books: Books) -> list[tuple[Table[Any], dict[Any, Any]]]:
    return [
        (CARDS, books.cards),
        (VISITS, books.visits),
        (TOTALS, books.totals),
        (REGISTRATIONS, books.registrations),
        (STRIKES, books.strikes),
        (RECEIPTS, books.receipts),
        (DOCUMENTS, books.documents),
    ]
