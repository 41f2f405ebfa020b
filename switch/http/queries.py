"""The jobs that a reader's process does. It imports this, so nothing here needs the server."""

from io import StringIO
from typing import Any

from msgspec import json

from ledger.audit import audit
from ledger.errors import BadInput, quoted
from ledger.model import CallRecord, card_label
from ledger.stores import search
from ledger.stores.sql import SqlStore
from ledger.views import audit_view, card_view, record_view, statement
from switch.files.csv_out import write_csv
from switch.records.record_views import record_columns, record_row, statement_view
from switch.records.report import build_report
from switch.records.report_views import report_rows
from switch.records.selection import Selection, search_for
from switch.tariff.loading import load_tariff

CSV_ROWS = 5000

View = dict[str, Any]


def cards(store: SqlStore, wanted: search.CardSearch, after: int | None, limit: int) -> View:
    found = search.newest_cards(store, wanted, after, limit + 1)
    return {
        "cards": [card_view(card, wanted.now_ms) for card in found[:limit]],
        "next": str(found[limit - 1].id) if len(found) > limit else None,
    }


def numbers(store: SqlStore, card_id: int) -> View | None:
    return {"numbers": store.numbers(card_id)} if store.card(card_id) else None


def statement_page(
    store: SqlStore, card_id: int, now_ms: int, after: int | None, limit: int
) -> View | None:
    """Newest first. Lines are counted from the oldest, so new ones do not shift the pages."""
    if (card := store.card(card_id)) is None:
        return None
    lines = statement(store, card, now_ms)[:after]
    left = max(0, len(lines) - limit)
    views = [statement_view(line) for line in reversed(lines[left:])]
    return {"lines": views, "next": str(left) if left else None}


def records(store: SqlStore, selection: Selection, after: int | None, limit: int) -> View:
    _check(store, selection)
    found = search.records(store, search_for(selection), limit + 1, before=after, newest=True)
    return {
        "records": [record_view(call, selection.zone) for _, call in found[:limit]],
        "next": str(found[limit - 1][0]) if len(found) > limit else None,
    }


def record(store: SqlStore, call_id: str) -> tuple[CallRecord, bool] | None:
    """With whether a postpaid account made it."""
    if (call := search.record(store, call_id)) is None:
        return None
    card = store.card(call.card_id) if call.card_id else None
    return call, bool(card and card.postpaid)


def csv_plan(store: SqlStore, selection: Selection) -> tuple[int, list[str]]:
    """The first position that the export leaves out, and its columns."""
    _check(store, selection)
    return search.last_position(store) + 1, record_columns(store)


def csv_part(
    store: SqlStore, selection: Selection, columns: list[str], after: int, before: int
) -> tuple[bytes, int | None]:
    """Oldest first, and with the heading if it is the first. Also where the next one starts."""
    found = search.records(store, search_for(selection), CSV_ROWS, after=after, before=before)
    file = StringIO()
    write_csv(file, columns, (record_row(call, columns, selection.zone) for _, call in found))
    text = file.getvalue().partition("\n")[2] if after else file.getvalue()
    return text.encode(), found[-1][0] if len(found) == CSV_ROWS else None


def report(
    store: SqlStore, by: str, selection: Selection, now_ms: int, tariff_name: str | None
) -> bytes:
    _check(store, selection)
    tariff = load_tariff(tariff_name) if tariff_name else None
    rows = report_rows(build_report(store, by, selection, now_ms, tariff))
    return json.encode({"rows": list(rows)})


def audited(store: SqlStore) -> bytes:
    return json.encode(audit_view(audit(store)))


def _check(store: SqlStore, selection: Selection) -> None:
    """A misspelt card or batch would otherwise look like one that nobody has used."""
    if selection.card_id is not None and store.card(selection.card_id) is None:
        raise BadInput(f"there is no card {card_label(selection.card_id)}")
    for batch in sorted(selection.batches - {""}):
        if not search.newest_cards(store, search.CardSearch(0, batch=batch), None, 1):
            raise BadInput(f"no card is in the batch {quoted(batch)}")
