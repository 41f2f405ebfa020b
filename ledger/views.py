"""Cards, call records and statements as users see them: amounts and times as text."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from ledger.audit import AuditReport
from ledger.dates import UNDATED_MS, iso_time, last_day, to_datetime
from ledger.model import (
    CallRecord,
    Card,
    Charges,
    EntryKind,
    Life,
    Voucher,
    card_label,
    voucher_label,
)
from ledger.money import format_amount, format_fixed, format_units
from ledger.rules.life import with_fees_taken
from ledger.stores import Store

# The ledger keeps an open call as a crash would leave it. This is its reason in any view.
IN_PROGRESS = "in_progress"
# A record's `start` and `seconds` are its talk time, so that `cardswitch rate` can read it back.
RECORD_FIELDS = (
    "call",
    "card",
    "from",
    "ani_ii",
    "to",
    "tariff",
    "plan",
    "attempted",
    "answered",
    "start",
    "end",
    "seconds",
    "billed_seconds",
    "reason",
    "total",
)
LATER_RECORD_FIELDS = "access", "sip_call_id", "sip_status", "q850_cause"  # After the charges.
_PLAIN_LIFE = Life()


def card_view(card: Card, now_ms: int) -> dict[str, Any]:
    """With the fees that are due taken. A card that is not yet sold shows what it will hold."""
    card = with_fees_taken(card, now_ms)[0]
    life = card.life or _PLAIN_LIFE
    status = card.status_at(now_ms)
    micros = (status != "expired" and life.unsold_micros) or card.balance_micros
    undated = card.postpaid or card.expires_ms == UNDATED_MS
    fee_due = card.fee_due_ms is not None and card.fee_due_ms < card.expires_ms
    return {
        "card": card_label(card.id),
        "tariff": card.tariff,
        "plan": card.plan,
        "batch": card.batch,
        "status": status,
        "balance": format_amount(micros),
        "units": None if card.postpaid else format_units(micros, card.unit_micros),
        "held": format_amount(card.held_micros),
        "expires": None if undated else last_day(card.expires_ms, card.zone).isoformat(),
        "callers": card.callers,
        "max_callers": card.max_callers,
        "first_used": _day(life.first_used_ms, card.zone),
        "next_fee": _day(card.fee_due_ms if fee_due else None, card.zone),
    }


def _day(wall_ms: int | None, zone: str) -> str | None:
    return None if wall_ms is None else to_datetime(wall_ms, ZoneInfo(zone)).date().isoformat()


def voucher_view(voucher: Voucher, now_ms: int) -> dict[str, Any]:
    return {
        "voucher": voucher_label(voucher.id),
        "batch": voucher.batch,
        "amount": format_amount(voucher.amount_micros),
        "status": voucher.status_at(now_ms),
        "card": card_label(voucher.card_id) if voucher.card_id else None,
        "until": None if voucher.expires_ms is None else iso_time(voucher.expires_ms),
    }


def lines_view(charges: Charges) -> list[dict[str, str]]:
    return [{"name": name, "amount": format_amount(micros)} for name, micros in charges.items()]


def start_ms(call: CallRecord) -> int:
    """The time that a call counts at: its answer, or its attempt if there was none."""
    return call.started_ms if call.answered_ms is None else call.answered_ms


def record_view(call: CallRecord, zone: tzinfo = UTC) -> dict[str, Any]:
    return {
        "call": call.id,
        "card": card_label(call.card_id) if call.card_id else None,
        "from": call.ani,
        "ani_ii": call.ani_ii,
        "to": call.called,
        "tariff": call.tariff,
        "plan": call.plan,
        "attempted": iso_time(call.started_ms, zone),
        "answered": call.answered_ms is not None,
        "start": iso_time(start_ms(call), zone),
        "end": None if call.reason == IN_PROGRESS else iso_time(call.ended_ms, zone),
        "seconds": format_fixed(call.talk_ms, 3),
        "billed_seconds": call.billed_seconds,
        "reason": call.reason,
        "total": format_amount(call.total_micros),
        "lines": lines_view(call.charges),
        "access": call.access,
        "sip_call_id": call.sip_call_id,
        "sip_status": call.sip_status,
        "q850_cause": call.q850_cause,
    }


def open_calls(store: Store) -> list[CallRecord]:
    """Those that have a hold and no record yet, as their last renewal left them."""
    return [replace(v.call, reason=IN_PROGRESS) for v in store.visits() if v.grants and v.call]


def audit_view(report: AuditReport) -> dict[str, Any]:
    return {
        "ok": report.ok,
        "calls": report.calls,
        "open_holds": report.open_holds,
        "cards": report.cards,
        "cards_in_use": report.cards_in_use,
        "entries": report.entries,
        "held": format_amount(report.held_micros),
        "outstanding": format_amount(report.outstanding_micros),
        "accounts": {name: format_amount(micros) for name, micros in report.accounts.items()},
        "problems": report.problems,
        "invoices": report.invoices,
        "notes": report.notes,
    }


@dataclass(frozen=True)
class StatementLine:
    at_ms: int
    kind: str
    amount_micros: int
    balance_micros: int
    memo: str = ""
    call: CallRecord | None = None


def statement(store: Store, card: Card, now_ms: int) -> list[StatementLine]:
    """A card's history, with one line for each call however many entries it took."""
    with store.snapshot():
        due = with_fees_taken(store.card(card.id) or card, now_ms)[1]
        entries = [*store.entries(card.id), *due]
        calls = list(store.records(card.id))
        calls += [call for call in open_calls(store) if call.card_id == card.id]
    # A call stands where its last charge does, so that a recharge that paid for it comes first.
    last_charge = {e.call_id: e for e in entries if e.kind == EntryKind.CHARGE}
    events: list[tuple[int, int, str, int, str, CallRecord | None]] = [
        (e.number, e.at_ms, e.kind, e.amount_micros, e.memo or e.call_id, None)
        for e in entries
        if e.kind != EntryKind.CHARGE
    ]
    for call in calls:
        if charge := last_charge.get(call.id):
            place = charge.number
        else:
            place = max((e.number for e in entries if e.at_ms <= call.ended_ms), default=1)
        events.append((place, call.ended_ms, "call", -call.total_micros, "", call))
    lines, balance = [], 0
    for _, at_ms, kind, amount, memo, record in sorted(events, key=lambda event: event[:2]):
        balance += amount
        lines.append(StatementLine(at_ms, kind, amount, balance, memo, record))
    return lines
