"""Call records as rows of CSV, and a statement's lines as JSON."""

from datetime import tzinfo
from typing import Any

from ledger.dates import iso_time
from ledger.model import FEE, Account, CallRecord
from ledger.money import format_amount
from ledger.stores import Store
from ledger.views import LATER_RECORD_FIELDS, RECORD_FIELDS, StatementLine, record_view
from switch.tariff.rating import CHARGE_KINDS


def record_columns(store: Store) -> list[str]:
    """Ask after choosing the records, so that every charge in them has its column."""
    others = store.totals().keys() - {*Account, *CHARGE_KINDS}
    charges = [*CHARGE_KINDS, *sorted(name for name in others if not name.startswith(FEE))]
    return [*RECORD_FIELDS, *charges, *LATER_RECORD_FIELDS]


def record_row(call: CallRecord, columns: list[str], zone: tzinfo) -> dict[str, Any]:
    charges = columns[len(RECORD_FIELDS) : -len(LATER_RECORD_FIELDS)]
    amounts = {name: format_amount(call.charges.get(name, 0)) for name in charges}
    return record_view(call, zone) | amounts


def statement_view(line: StatementLine) -> dict[str, Any]:
    return {
        "time": iso_time(line.at_ms),
        "kind": line.kind,
        "amount": format_amount(line.amount_micros),
        "balance": format_amount(line.balance_micros),
        "memo": line.memo,
        "call": record_view(line.call) if line.call else None,
    }
