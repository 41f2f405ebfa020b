"""Cards and statements, printed."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

from cardswitch.cli.output import print_json, print_table, with_progress
from ledger.dates import to_datetime
from ledger.model import Card, card_label
from ledger.money import dollars
from ledger.stores import Store
from ledger.views import StatementLine, card_view, statement
from loadtest.narration import itemised
from switch.clock import wall_ms
from switch.files.times import clock_face
from switch.records.record_views import statement_view
from switch.tariff.dialplan import spelled

_LISTED = ["card", "code", "plan", "status", "balance", "units", "held", "expires"]


def _view(card: Card, code: str | None, now_ms: int) -> dict[str, Any]:
    return card_view(card, now_ms) | ({"code": code} if code else {})


def print_card(card: Card, as_json: bool, code: str | None = None) -> None:
    view = _view(card, code, wall_ms())
    if as_json:
        print_json(view)
    else:
        print_table(
            (name.replace("_", " "), value)
            for name, value in view.items()
            if value not in (None, "")
        )


def print_cards(cards: Iterable[tuple[Card, str | None]], as_json: bool) -> None:
    now_ms = wall_ms()
    views = (_view(*card, now_ms) for card in with_progress(cards, "cards", printing=True))
    if as_json:
        for view in views:
            print_json(view)
    elif first := next(views, None):
        columns = [name for name in _LISTED if name in first]
        rows = ([view[name] or "" for name in columns] for view in chain([first], views))
        amounts = [columns.index(name) for name in ("balance", "units", "held")]
        print_table(chain([[name.title() for name in columns]], rows), right=amounts)
    else:
        print("No cards")


def print_statement(store: Store, card: Card, as_json: bool = False) -> None:
    lines = statement(store, card, wall_ms())
    if not as_json:
        print(f"Statement of card {card_label(card.id)}, {card.tariff} plan {card.plan}")
        print_table(_statement_rows(lines, ZoneInfo(card.zone)), right=(1, 2), indent="  ")
        return
    for line in lines:
        print_json(statement_view(line))


def _statement_rows(lines: list[StatementLine], zone: ZoneInfo) -> Iterator[tuple[str, ...]]:
    yield f"Time ({zone.key})", "Amount", "Balance", "What"
    for line in lines:
        if call := line.call:
            called = f" to {spelled(call.called)}" if call.called else ""
            talk = f", {clock_face(call.talk_ms)}" if call.talk_ms else ""
            what = f"call {call.id}{called}{talk}, {call.reason}"
        else:
            what = line.kind.replace("_", " ") + (f": {line.memo}" if line.memo else "")
        time = f"{to_datetime(line.at_ms, zone):%Y-%m-%d %H:%M:%S}"
        yield time, dollars(line.amount_micros), dollars(line.balance_micros), what
        if call and call.charges:
            yield "", "", "", f"  {itemised(call.charges)}"
