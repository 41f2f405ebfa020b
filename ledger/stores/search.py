"""A page of the cards or call records that fit a search. The database does the looking."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ledger.model import INBOUND, LINE, CallRecord, Card
from ledger.stores.sql import SqlStore
from ledger.stores.tables import STAGED, as_json

Condition = tuple[str, Sequence[object]]  # SQL, and its parameters.

_START = "coalesce(answered_ms, started_ms)"
_AFTER_DIGITS = "a"  # In any collation, unlike the colon.
_CARDS_OF_NUMBER = (
    "id IN (SELECT card_id FROM registrations WHERE ani IN (?, ?, ?)"
    " UNION SELECT card_id FROM call_records WHERE ani = ?)"
)


@dataclass(frozen=True)
class CardSearch:
    now_ms: int
    card_id: int | None = None
    batch: str | None = None
    ani: str | None = None  # A number that is registered to the card, or has called with it.
    status: str | None = None


@dataclass(frozen=True)
class RecordSearch:
    """A call must pass every filter that is given, by matching any one of its values."""

    since_ms: int | None = None
    until_ms: int | None = None
    callers: Sequence[str] = ()  # These two hold the first digits. "" is for no number at all.
    called: Sequence[str] = ()
    reasons: Sequence[str] = ()
    batches: Sequence[str] = ()
    card_id: int | None = None


def newest_cards(store: SqlStore, wanted: CardSearch, before: int | None, limit: int) -> list[Card]:
    conditions = _given({"id = ?": wanted.card_id, "batch = ?": wanted.batch, "id < ?": before})
    if (ani := wanted.ani) is not None:
        conditions.append((_CARDS_OF_NUMBER, [ani, LINE + ani, INBOUND + ani, ani]))
    if wanted.status:
        status = "CASE WHEN expires_ms <= ? THEN 'expired' ELSE status END = ?"
        conditions.append((status, [wanted.now_ms, wanted.status]))
    where, parameters = _joined("AND", [(f"id NOT {STAGED}", []), *conditions])
    chosen = f"id IN (SELECT id FROM cards WHERE {where} ORDER BY id DESC LIMIT ?)"
    return list(store.tables.cards.stream(chosen, *parameters, limit, order="id DESC"))


def records(
    store: SqlStore,
    wanted: RecordSearch,
    limit: int,
    *,
    after: int | None = None,
    before: int | None = None,
    newest: bool = False,
) -> list[tuple[int, CallRecord]]:
    """Each with its position, in the order of settling or, for the `newest`, against it."""
    bounds = _given({"position > ?": after, "position < ?": before})
    where, parameters = _joined("AND", [("true", []), *bounds, *_conditions(store, wanted)])
    order = "position DESC" if newest else "position"
    select = f"SELECT position FROM call_records WHERE {where} ORDER BY {order} LIMIT ?"
    positions = [position for (position,) in store.db.query(select, *parameters, limit)]
    among = store.db.among("position", True)
    calls = store.tables.records.stream(among, as_json(positions), order=order)
    return list(zip(positions, calls, strict=True))


def record(store: SqlStore, call_id: str) -> CallRecord | None:
    return store.tables.records.first("id = ?", call_id)


def last_position(store: SqlStore) -> int:
    return int(store.db.query("SELECT coalesce(max(position), 0) FROM call_records")[0][0])


def _conditions(store: SqlStore, wanted: RecordSearch) -> Iterator[Condition]:
    yield from _given(
        {
            "card_id = ?": wanted.card_id,
            f"{_START} >= ?": wanted.since_ms,
            f"{_START} < ?": wanted.until_ms,
        }
    )
    for column, prefixes in (("ani", wanted.callers), ("called", wanted.called)):
        if prefixes:
            yield _joined("OR", [_starts_with(column, prefix) for prefix in prefixes])
    if wanted.reasons:
        yield store.db.among("reason", False), [as_json(wanted.reasons)]
    if wanted.batches:
        cards = f"card_id IN (SELECT id FROM cards WHERE {store.db.among('batch', False)})"
        no_card = " OR card_id IS NULL" * ("" in wanted.batches)
        yield cards + no_card, [as_json(wanted.batches)]


def _starts_with(column: str, prefix: str) -> Condition:
    if not prefix:
        return f"{column} = ''", []
    return f"{column} >= ? AND {column} < ?", [prefix, prefix + _AFTER_DIGITS]


def _given(values: dict[str, object]) -> list[Condition]:
    return [(sql, [value]) for sql, value in values.items() if value is not None]


def _joined(word: str, conditions: Sequence[Condition]) -> Condition:
    sql = f" {word} ".join(f"({sql})" for sql, _ in conditions)
    return sql, [parameter for _, own in conditions for parameter in own]
