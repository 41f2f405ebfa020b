"""What the SQL stores share: load what a batch touches, apply the rules, and write it back."""

import heapq
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from msgspec.structs import replace

from ledger import rules
from ledger.books import Books, Touched
from ledger.codes import CodeKey
from ledger.errors import BadInput
from ledger.model import CallRecord, Card, Document, Entry, Notice, Visit, Voucher
from ledger.requests import Reply, Request
from ledger.stores.notices import NoticeBoard
from ledger.stores.outbox import Outbox
from ledger.stores.tables import PAGE_ROWS, STAGED, Database, Tables, as_json

if TYPE_CHECKING:
    from ledger.stores.postgres_mailbox import Mailbox

T = TypeVar("T")

DEFAULT_LEASE_MS = 30_000
COPIED_AT_ONCE = 5000
_CHANGEABLE = ("cards", "visits", "registrations", "strikes", "receipts", "documents", "vouchers")


class Overtaken(Exception):
    """Another node changed a row between our reads. The batch is safe to try again."""


class SqlStore(ABC):
    """A store that outlasts the process, and that a live switch can run on."""

    def __init__(self, db: Database, name: str, key_path: Path) -> None:
        self.db, self.name, self.key_path = db, name, key_path
        self.tables = Tables(db)
        self.outbox = Outbox(db, self.tables.records)
        self._notices = NoticeBoard(db)
        self._polite_until = 0.0

    @abstractmethod
    def write(self, work: Callable[[], T]) -> T:
        """Do `work` as one durable transaction. It may be run again, even after it took effect."""

    @abstractmethod
    def damage(self) -> list[str]: ...

    @abstractmethod
    def snapshot(self) -> AbstractContextManager[object]: ...

    @abstractmethod
    def reopen(self) -> "SqlStore":
        """Another connection to the same books, for another thread."""

    @abstractmethod
    def as_switch(
        self, lease_ms: int = DEFAULT_LEASE_MS, speed: float | None = None
    ) -> AbstractContextManager[object]:
        """Held for as long as a switch runs on the store. One in virtual time has no `speed`."""

    @abstractmethod
    def as_issuer(self) -> AbstractContextManager[bool]:
        """Gives true to one process at a time, for as long as it lives, and false to the rest."""

    def shared_wall_ms(self) -> int | None:
        """The time that all the switches on this store keep, if there can be several."""
        return None

    def mailbox(self, seconds: float) -> "Mailbox | None":
        """The way to the other switches on this store, if there can be several."""
        return None

    def danger(self) -> str | None:
        """Why writes that succeed may still be lost, if there is such a reason."""
        return None

    @abstractmethod
    def claim_outbox(self, run: int) -> bool:
        """Whether this run is the one to publish call records for now. Ask every few seconds."""

    @abstractmethod
    def back_up(self, path: Path, on_progress: Callable[[str], None]) -> None:
        """One moment of the books as a SQLite ledger, taken without stopping any writer."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _filling(self) -> AbstractContextManager[object]:
        """The one transaction of `fill_from`, in which positions count from 1."""

    @abstractmethod
    def _abandoned_visits(self, touched: Touched) -> list[str]:
        """The ids of visits whose switch is gone."""

    @abstractmethod
    def _take_turn(self) -> None:
        """Keep other writers from the totals and the call records until this one commits."""

    @cached_property
    def key(self) -> CodeKey:
        """Read when first needed, so that an auditor can work without it."""
        key = CodeKey.read(self.key_path)
        if [(key.fingerprint,)] != self.db.query("SELECT key_fingerprint FROM ledger"):
            raise BadInput(f"{self.key_path}: this is the wrong code key for {self.name}")
        return key

    def proven_key_path(self) -> Path:
        """For a copy of the ledger, which would otherwise replace a missing key with a new one."""
        _ = self.key
        return self.key_path

    def apply(self, requests: list[Request]) -> list[Reply]:
        return self.write(lambda: self._apply(requests))

    def apply_all(self, batches: Callable[[], Iterable[list[Request]]]) -> list[Reply]:
        """One transaction, with only one batch in memory at a time. It may ask for them twice."""
        return self.write(lambda: [reply for batch in batches() for reply in self._apply(batch)])

    @contextmanager
    def politely(self) -> Iterator[None]:
        """Around each write of a long series, which then leaves half of the time to the calls."""
        time.sleep(max(0, self._polite_until - time.monotonic()))
        began = time.monotonic()
        yield
        self._polite_until = 2 * time.monotonic() - began

    def _apply(self, requests: list[Request]) -> list[Reply]:
        """Inside a transaction."""
        books, tables = self._load(Touched(requests)), self.tables
        before = [
            {key: replace(row) for key, row in getattr(books, name).items()} for name in _CHANGEABLE
        ]
        known_calls, counters = set(books.records), (books.last_card_id, books.last_run)

        replies = rules.apply(books, requests)

        for name, loaded in zip(_CHANGEABLE, before, strict=True):
            getattr(tables, name).save(loaded, getattr(books, name))
        tables.journal.append(books.entries)
        if (counted := (books.last_card_id, books.last_run)) != counters:
            self.db.query("UPDATE ledger SET last_card_id = ?, last_run = ?", *counted)
        records = [call for call in books.records.values() if call.id not in known_calls]
        if records or books.totals or books.notices:
            self._take_turn()
            tables.records.append(records)
            self._notices.post(books.notices)
            # The books' totals began at zero.
            tables.totals.add_to("balance_micros", list(books.totals.values()))
        return replies

    def _load(self, touched: Touched) -> Books:
        """The counters, strikes, cards and vouchers; and under those locks, what hangs on them."""
        db, tables, books, expiry = self.db, self.tables, Books(), touched.expiry
        if touched.counters:
            [(books.last_card_id, books.last_run)] = db.query(
                f"SELECT last_card_id, last_run FROM ledger {db.locked}"
            )
            [(books.last_voucher_id,)] = db.query("SELECT coalesce(max(id), 0) FROM vouchers")
        if touched.new_run:
            self._notices.skip_old()
        books.abandoned = self._abandoned_visits(touched) if touched.abandoned else []
        visit_ids = touched.visit_ids + books.abandoned
        books.strikes = tables.strikes.load_keys(touched.anis, lock=True)
        if expiry:
            books.strikes |= tables.strikes.load("until_ms <= ?", expiry.at_ms, lock=True)
        code_hashes = touched.code_hashes + touched.new_code_hashes
        if choices := list(self._cards_touched(touched, code_hashes, visit_ids)):
            ids = " UNION ALL ".join(select for select, _ in choices)
            parameters = [parameter for _, own in choices for parameter in own]
            books.cards = tables.cards.load(f"id IN ({ids})", *parameters, lock=True)
        books.cards_by_code = {card.code_hash: card for card in books.cards.values()}
        books.staged_codes = self.taken(touched.new_code_hashes, f"id {STAGED}")
        books.vouchers = tables.vouchers.load_keys(code_hashes, lock=True)
        books.visits = tables.visits.load_keys(visit_ids)
        books.registrations = tables.registrations.load_keys(touched.anis)
        owners = [row.card_id for row in books.visits.values()] + [
            r.card_id for r in books.registrations.values()
        ]
        if not books.cards.keys() >= set(owners):
            raise Overtaken
        if touched.card_ids:
            books.registrations |= tables.registrations.load(
                db.among("card_id", True), as_json(touched.card_ids)
            )
        books.records = tables.records.load_keys(touched.call_ids)
        books.receipts = tables.receipts.load_keys(touched.keys)
        books.documents = tables.documents.load_keys(touched.document_keys)
        return books

    def _cards_touched(
        self, touched: Touched, code_hashes: list[str], visit_ids: list[str]
    ) -> Iterator[tuple[str, list[object]]]:
        """Queries for their ids, each with its parameters."""
        ways = [
            ("id FROM cards", "id", touched.card_ids),
            ("id FROM cards", "code_hash", code_hashes),
            ("card_id FROM visits", "id", visit_ids),
            ("card_id FROM registrations", "ani", touched.anis),
        ]
        for ids, by, keys in ways:
            if keys:
                among = self.db.among(by, keys is touched.card_ids)
                yield f"SELECT {ids} WHERE {among}", [as_json(keys)]
        some = f"SELECT id FROM (SELECT id FROM cards WHERE id NOT {STAGED} AND {{}} LIMIT ?) AS p"
        if sweep := touched.expiry:
            for due in ("status != 'expired' AND expires_ms", "open_holds = 0 AND fee_due_ms"):
                yield some.format(f"{due} <= ?"), [sweep.at_ms, sweep.limit]
        for page in touched.batches:
            yield (
                some.format("batch = ? AND id > ? ORDER BY id"),
                [page.batch, page.after_id, page.limit],
            )

    def taken(self, code_hashes: list[str], where: str = "true") -> set[str]:
        """Those of the hashes that cards have, even the cards of an unfinished issue."""
        query = f"SELECT code_hash FROM cards WHERE {self.db.among('code_hash', False)} AND {where}"
        return {
            code_hash
            for start in range(0, len(code_hashes), PAGE_ROWS)
            for (code_hash,) in self.db.query(
                query, as_json(code_hashes[start : start + PAGE_ROWS])
            )
        }

    def notices(self) -> list[Notice]:
        return self._notices.take_new()

    def card(self, card_id: int) -> Card | None:
        return self.tables.cards.first("id = ?", card_id)

    def card_with_code(self, code: str) -> Card | None:
        return self.tables.cards.first("code_hash = ?", self.key.hash(code))

    def document(self, key: str) -> Document | None:
        return self.tables.documents.first("key = ?", key)

    def numbers(self, card_id: int) -> list[str]:
        return sorted(self.tables.registrations.load("card_id = ?", card_id))

    def cards(self) -> Iterator[Card]:
        return self.tables.cards.pages("id")

    def vouchers(self) -> Iterator[Voucher]:
        return self.tables.vouchers.pages("id")

    def visits(self) -> Iterator[Visit]:
        return self.tables.visits.stream()

    def held_micros(self) -> int:
        return int(self.db.query("SELECT coalesce(sum(held_micros), 0) FROM visits")[0][0])

    def totals(self) -> dict[str, int]:
        return {
            name: total.balance_micros for name, total in self.tables.totals.load("true").items()
        }

    def entries(self, card_id: int | None = None) -> Iterator[Entry]:
        if card_id is None:
            return self.tables.journal.stream(order="card_id, number")
        return self.tables.journal.stream("card_id = ?", card_id, order="number")

    def records(self, card_id: int | None = None) -> Iterator[CallRecord]:
        if card_id is None:
            return self.tables.records.pages("position")
        return iter(list(self.tables.records.stream("card_id = ?", card_id, order="position")))

    def history(self) -> Iterator[Entry | CallRecord]:
        """Card by card, so that a reader has only one card's calls to remember."""
        rows: list[Iterator[Entry | CallRecord]]
        rows = [self.entries(), self.tables.records.stream(order="card_id NULLS FIRST")]
        return heapq.merge(*rows, key=lambda row: row.card_id or 0)

    def fill_from(self, source: "SqlStore", on_progress: Callable[[str], None]) -> None:
        """Copy another store's books into this empty one, all or nothing."""
        db = self.db
        with source.snapshot(), self._filling():
            if db.query(f"SELECT last_card_id + last_run FROM ledger {db.locked}") != [(0,)]:
                raise BadInput(f"{self.name}: this ledger is not empty")
            for name, table in vars(source.tables).items():
                rows = table.stream(order="position" if name in ("journal", "records") else "")
                copied = 0
                while chunk := list(islice(rows, COPIED_AT_ONCE)):
                    getattr(self.tables, name).append(chunk)
                    copied += len(chunk)
                    on_progress(f"{table.name}: {copied:,} rows copied")
            # The copy closes any gaps between positions.
            published = "(SELECT count(*) FROM call_records WHERE position <= published)"
            columns = "key_fingerprint, last_card_id, last_run"
            [facts] = source.db.query(f"SELECT {columns}, {published} FROM ledger")
            db.query(f"UPDATE ledger SET ({columns}, published) = (?, ?, ?, ?)", *facts)
