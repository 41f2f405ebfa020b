"""Rows to and from SQLite, as JSON.

Python gives up the GIL for each row that SQLite steps over, and a busy event loop is slow to hand
it back. Moving a batch's rows as one JSON array makes that one step for each statement.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

from msgspec import MsgspecError, json

from ledger.errors import LedgerDamaged
from ledger.model import (
    CallRecord,
    Card,
    Document,
    Entry,
    Receipt,
    Registration,
    Row,
    Strikes,
    Total,
    Visit,
)

R = TypeVar("R", bound=Row)


def as_json(value: object) -> str:
    return json.encode(value).decode()


def among(column: str) -> str:
    """A condition that takes one parameter: a JSON array of the values wanted."""
    return f"{column} IN (SELECT value FROM json_each(?))"


class Table(Generic[R]):
    """One class of row in one table. Its first field is its key, the journal apart."""

    def __init__(self, name: str, row: type[R], *, nested: str = "", fixed: str = "") -> None:
        """The `nested` columns hold JSON. The `fixed` ones are never updated."""
        self.name = name
        self.key, *others = self._columns = row.__struct_fields__
        self._decode_one = json.Decoder(row).decode
        self._decode_many = json.Decoder(list[row]).decode  # type: ignore[valid-type]
        values = (
            f"json({column})" if column in nested.split() else column for column in self._columns
        )
        self._row = f"json_array({', '.join(values)})"
        extracts = (f"json_extract(value, '$[{index}]')" for index in range(len(self._columns)))
        self._insert = (
            f"INSERT INTO {name} ({', '.join(self._columns)})"
            f" SELECT {', '.join(extracts)} FROM json_each(?)"
        )
        updates = (f"{c} = excluded.{c}" for c in others if c not in fixed.split())
        self._upsert = (
            f"{self._insert} WHERE true ON CONFLICT ({self.key}) DO UPDATE SET {', '.join(updates)}"
        )

    def load(self, db: sqlite3.Connection, where: str, *parameters: object) -> dict[Any, R]:
        query = f"SELECT json_group_array({self._row}) FROM {self.name} WHERE {where}"
        try:
            rows: list[R] = self._decode_many(db.execute(query, parameters).fetchall()[0][0])
        except MsgspecError as error:
            raise LedgerDamaged(f"a row of {self.name} is damaged: {error}") from None
        return {getattr(row, self.key): row for row in rows}

    def load_keys(self, db: sqlite3.Connection, keys: list[Any]) -> dict[Any, R]:
        return self.load(db, among(self.key), as_json(keys)) if keys else {}

    def stream(self, db: sqlite3.Connection, clauses: str, *parameters: object) -> Iterator[R]:
        for (text,) in db.execute(f"SELECT {self._row} FROM {self.name} {clauses}", parameters):
            try:
                yield self._decode_one(text)
            except MsgspecError as error:
                first = zip(self._columns[:2], json.decode(text), strict=False)
                row = ", ".join(f"{column} {value}" for column, value in first)
                raise LedgerDamaged(f"{self.name} is damaged at {row}: {error}") from None

    def append(self, db: sqlite3.Connection, rows: list[R]) -> None:
        if rows:
            db.execute(self._insert, [as_json(rows)])

    def save(self, db: sqlite3.Connection, before: Mapping[Any, R], after: Mapping[Any, R]) -> None:
        if changed := [row for key, row in after.items() if row != before.get(key)]:
            db.execute(self._upsert, [as_json(changed)])
        if gone := [key for key in before if key not in after]:
            db.execute(f"DELETE FROM {self.name} WHERE {among(self.key)}", [as_json(gone)])


CARDS = Table(
    "cards", Card, nested="speed_dials rings", fixed="tariff plan unit_micros zone issued_ms"
)
VISITS = Table("visits", Visit, nested="call", fixed="card_id")
JOURNAL = Table("journal", Entry)
RECORDS = Table("call_records", CallRecord, nested="charges")
TOTALS = Table("totals", Total)
REGISTRATIONS = Table("registrations", Registration)
STRIKES = Table("strikes", Strikes)
RECEIPTS = Table("receipts", Receipt)
DOCUMENTS = Table("documents", Document)
