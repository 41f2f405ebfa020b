"""Rows to and from a SQL database, as JSON.

Python gives up the GIL for each row that a driver fetches, and a busy event loop is slow to hand it
back. Moving a batch's rows as one JSON array makes that one step for each statement.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, Generic, Protocol, TypeVar, get_type_hints

from msgspec import MsgspecError, json
from msgspec.structs import astuple

from ledger import model
from ledger.errors import LedgerDamaged

R = TypeVar("R", bound=model.Row)

PAGE_ROWS = 2000
# Follows a card's id. The cards of an issue that is not finished do not exist yet.
STAGED = "BETWEEN (SELECT first_id FROM staging) AND (SELECT last_id FROM staging)"


class Database(Protocol):
    """A connection, and how its SQL spells what the tables need. Parameters are marked `?`."""

    array: str  # Makes a JSON array of `{}`, a list of values.
    nested: str  # Makes JSON of `{}`, a column of text.
    gathered: str  # Makes the text of a JSON array of every row's `{}`.
    elements: str  # One row, with the column `value`, for each item of a JSON parameter.
    locked: str  # Ends a SELECT whose rows this transaction may change.

    def item(self, index: int, is_number: bool) -> str:
        """An item of the JSON array `value`."""

    def among(self, column: str, is_number: bool) -> str:
        """A condition that takes one parameter: a JSON array of the values wanted."""

    def query(self, sql: str, *parameters: object) -> list[Any]: ...

    def stream(self, sql: str, *parameters: object) -> Iterable[Any]: ...


def as_json(value: object) -> str:
    return json.encode(value).decode()


class Table(Generic[R]):
    """One class of row in one table. Its first field is its key, the journal apart."""

    def __init__(
        self, db: Database, name: str, row: type[R], nested: str = "", visible: str = "true"
    ) -> None:
        """The `nested` columns hold JSON. Reads pass over the rows that are not `visible`."""
        self._db, self.name = db, name
        self._from = f"FROM {name} WHERE {visible}"
        self._columns = row.__struct_fields__
        self.key = self._columns[0]
        numbers = {c for c, kind in get_type_hints(row).items() if kind in (int, int | None)}
        self._numbers = numbers
        self._with_key = db.among(self.key, self.key in numbers)
        self._decode_one = json.Decoder(row).decode
        self._decode_many = json.Decoder(list[row]).decode  # type: ignore[valid-type]
        values = (db.nested.format(c) if c in nested.split() else c for c in self._columns)
        self._row = db.array.format(", ".join(values))
        items = (db.item(index, column in numbers) for index, column in enumerate(self._columns))
        columns = ", ".join(self._columns)
        self._insert = (
            f"INSERT INTO {name} ({columns}) SELECT {', '.join(items)} FROM {db.elements}"
        )
        self._upsert = f"{self._insert} WHERE true ON CONFLICT ({self.key}) DO UPDATE SET "

    def load(self, where: str, *parameters: object, lock: bool = False) -> dict[Any, R]:
        """Locks are taken in the order of the keys, so that two batches cannot deadlock."""
        order = f"ORDER BY {self.key} {self._db.locked}" if lock and self._db.locked else ""
        rows = f"(SELECT * {self._from} AND {where} {order}) AS chosen"
        [(text,)] = self._db.query(
            f"SELECT {self._db.gathered.format(self._row)} FROM {rows}", *parameters
        )
        try:
            return {getattr(row, self.key): row for row in self._decode_many(text or "[]")}
        except MsgspecError as error:
            raise LedgerDamaged(f"a row of {self.name} is damaged: {error}") from None

    def load_keys(self, keys: list[Any], *, lock: bool = False) -> dict[Any, R]:
        return self.load(self._with_key, as_json(keys), lock=lock) if keys else {}

    def stream(self, where: str = "true", *parameters: object, order: str = "") -> Iterator[R]:
        select = f"SELECT CAST({self._row} AS TEXT) {self._from} AND {where}"
        select += f" ORDER BY {order}" if order else ""
        for (text,) in self._db.stream(select, *parameters):
            try:
                yield self._decode_one(text)
            except MsgspecError as error:
                first = zip(self._columns[:2], json.decode(text), strict=False)
                row = ", ".join(f"{column} {value}" for column, value in first)
                raise LedgerDamaged(f"{self.name} is damaged at {row}: {error}") from None

    def pages(self, number: str) -> Iterator[R]:
        """The rows that are there now, in the order of the column `number`.

        Nothing is held between pages, so a slow reader keeps no writer's log from being emptied.
        """
        [(last,)] = self._db.query(f"SELECT coalesce(max({number}), 0) FROM {self.name}")
        within = f"{number} > ? AND {number} <= ?"
        return chain.from_iterable(
            list(self.stream(within, start, min(start + PAGE_ROWS, last), order=number))
            for start in range(0, last, PAGE_ROWS)
        )

    def first(self, where: str, *parameters: object) -> R | None:
        return next(iter(self.load(where, *parameters).values()), None)

    def append(self, rows: list[R]) -> None:
        if rows:
            self._db.query(self._insert, as_json(rows))

    def add_to(self, column: str, rows: list[R]) -> None:
        if rows:
            addition = f"{column} = {self.name}.{column} + excluded.{column}"
            self._db.query(self._upsert + addition, as_json(rows))

    def save(self, before: Mapping[Any, R], after: Mapping[Any, R]) -> None:
        """A new row is inserted and never merged, so a race to create it fails and is retried."""
        if gone := [key for key in before if key not in after]:
            self._db.query(f"DELETE FROM {self.name} WHERE {self._with_key}", as_json(gone))
        if changed := [key for key, row in after.items() if row != before.get(key, row)]:
            self._update([before[key] for key in changed], [after[key] for key in changed])
        self.append([row for key, row in after.items() if key not in before])

    def _update(self, old: list[R], new: list[R]) -> None:
        """Only the columns that differ, since each is parsed, and has its index rewritten."""
        was, now = (list(zip(*map(astuple, rows), strict=True)) for rows in (old, new))
        sent = [0, *(index for index in range(1, len(now)) if was[index] != now[index])]
        key, *settings = (
            f"{column} = {self._db.item(place, column in self._numbers)}"
            for place, column in enumerate(self._columns[index] for index in sent)
        )
        self._db.query(
            f"UPDATE {self.name} SET {', '.join(settings)} FROM {self._db.elements} WHERE {key}",
            as_json(list(zip(*(now[index] for index in sent), strict=True))),
        )


class Tables:
    """Those that make up the books."""

    def __init__(self, db: Database) -> None:
        self.cards = Table(db, "cards", model.Card, "speed_dials rings life", f"id NOT {STAGED}")
        self.visits = Table(db, "visits", model.Visit, "call")
        self.journal = Table(db, "journal", model.Entry, visible=f"card_id NOT {STAGED}")
        self.records = Table(db, "call_records", model.CallRecord, "charges")
        self.totals = Table(db, "totals", model.Total)
        self.registrations = Table(db, "registrations", model.Registration, "items stored")
        self.strikes = Table(db, "strikes", model.Strikes)
        self.receipts = Table(db, "receipts", model.Receipt)
        self.vouchers = Table(db, "vouchers", model.Voucher)
        self.documents = Table(db, "documents", model.Document)
