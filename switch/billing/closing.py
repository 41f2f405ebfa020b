"""Closing an account: its services end, and its last invoice refunds any credit balance."""

from collections.abc import Iterator
from datetime import date

from ledger.errors import BadInput
from switch.billing import changes, numbers
from switch.billing.account import Account
from switch.billing.invoicing import invoice_for, next_month
from switch.billing.model import Invoice


def close_account(account: Account, day: date) -> Iterator[Invoice]:
    """Gives the invoice of each month that was still open, and then the final bill."""
    account.check_not_closed()
    account.check_opened_by(day)
    if day < next_month(account):
        raise BadInput(f"{account.label} has already been invoiced for {day:%Y-%m}")
    if account.card.callers:
        raise BadInput(f"{account.label} has a caller; block it and let the call end")
    used_ms = max((call.ended_ms for call in account.records if call.talk_ms), default=None)
    if used_ms is not None and day < (used := account.day_of(used_ms)):
        raise BadInput(f"{account.label} had a call on {used}, which is after {day}")
    for holding in account.file.holdings:
        if not holding.dropped:
            numbers.give_up(account, account.holding(holding.number, day), day)
    changes.end_all(account, account.file.subscriptions, day)
    account.file.closed, account.file.notice, account.status = day, None, "closed"
    account.save(account.start_ms(day))
    while (month := next_month(account)) <= day:
        yield invoice_for(account, month, day)
