"""What happens to an account between invoices. Each change is saved by its caller."""

from collections.abc import Iterator
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta
from msgspec.structs import replace

from ledger import requests as ask
from ledger.dates import HOUR_MS
from ledger.errors import BadInput, quoted, suggestion
from ledger.model import Account as Ledger
from ledger.model import Card, EntryKind
from ledger.money import dollars, down_to_cent
from switch.billing.account import DAY, Account, prorated
from switch.billing.model import Subscription
from switch.cards import accepted
from switch.tariff.schema import Item

MONTH_HOURS = 720


def order(account: Account, name: str, quantity: int, term_months: int, day: date) -> None:
    items = account.tariff.terms.items
    if name not in items:
        raise BadInput(f"{account.tariff.id} has no item {quoted(name)}{suggestion(name, items)}")
    item = items[name]
    further = item.once if item.once_each_further is None else item.once_each_further
    _charge_once(account, item.once + further * (quantity - 1), f"{name} x {quantity}")
    if item.monthly:
        micros = monthly_micros(name, item, term_months) * quantity
        term_until = day + relativedelta(months=term_months)
        account.file.subscriptions.append(Subscription(name, quantity, micros, day, term_until))
    for companion in item.brings:
        order(account, companion, quantity, 0, day)


def monthly_micros(name: str, item: Item, term_months: int) -> int:
    prices = dict(zip((0, 12, 24, 36), item.monthly, strict=False)) or {term_months: 0}
    if term_months not in prices:
        raise BadInput(f"{name} is not offered on a term of {term_months} months")
    return prices[term_months]


def cancel(account: Account, name: str, quantity: int | None, day: date) -> None:
    """This many of an item, or all, and of what it brings. A billed month is not refunded."""
    held = sum(subscription.quantity for subscription in _subscribed(account, name))
    if quantity and quantity > held:
        raise BadInput(f"{account.label} has only {held} of {name}")
    item = account.tariff.terms.items.get(name)
    for each in (name, *(item.brings if item else ())):
        for subscription in _newest(account, each, quantity or held):
            _end(account, subscription, day)


def _newest(account: Account, name: str, quantity: int) -> Iterator[Subscription]:
    """Subscriptions that make up the quantity. One that is too large is split in two."""
    for subscription in reversed(account.subscriptions(name)):
        if subscription.quantity > quantity > 0:
            micros = subscription.monthly_micros // subscription.quantity * quantity
            subscription.quantity -= quantity
            subscription.monthly_micros -= micros
            subscription = replace(subscription, quantity=quantity, monthly_micros=micros)
            account.file.subscriptions.append(subscription)
        if quantity:
            quantity -= subscription.quantity
            yield subscription


def _end(account: Account, subscription: Subscription, day: date) -> None:
    bill_until(account, subscription, day)
    subscription.cancelled = True
    if account.rules.early_termination:
        left = prorated(
            subscription.monthly_micros, subscription.billed_until, subscription.term_until
        )
        memo = f"{subscription.item} x {subscription.quantity}, rest of the term"
        _charge_once(account, sum(micros for _, _, micros in left), memo)


def bill_until(account: Account, subscription: Subscription, until: date) -> None:
    for first, last, micros in prorated(
        subscription.monthly_micros, subscription.billed_until, until
    ):
        memo = f"{subscription.item} x {subscription.quantity}, {first} to {last}"
        account.post(EntryKind.BILLED, Ledger.RECURRING, -micros, memo)
        subscription.billed_until = until


def _subscribed(account: Account, name: str | None) -> list[Subscription]:
    if name and not account.subscriptions(name):
        hint = suggestion(name, [s.item for s in account.subscriptions()])
        raise BadInput(f"{account.label} does not subscribe to {quoted(name)}{hint}")
    return account.subscriptions(name)


def use(account: Account, name: str, quantity: int, day: date) -> None:
    """Bill an operator's service or a per-use feature, which the switch does not provide."""
    extras = account.tariff.terms.extras
    if name not in extras:
        hint = suggestion(name, extras)
        raise BadInput(f"{account.tariff.id} has no per-use charge {quoted(name)}{hint}")
    _charge_once(account, extras[name].price * quantity, f"{name} x {quantity}, used {day}")


def _charge_once(account: Account, micros: int, memo: str) -> None:
    account.post(EntryKind.BILLED, Ledger.ONE_TIME, -micros, memo)


def pay(account: Account, amount_micros: int, memo: str) -> None:
    if not amount_micros:
        raise BadInput("a payment must be more than $0.00")
    account.post(EntryKind.PAYMENT, Ledger.PAYMENTS, amount_micros, memo)


def return_check(account: Account, amount_micros: int) -> None:
    paid = [e.amount_micros for e in account.entries if e.account == Ledger.PAYMENTS]
    if paid.count(amount_micros) <= paid.count(-amount_micros):
        raise BadInput(f"{account.label} has no payment of {dollars(amount_micros)} to return")
    account.post(EntryKind.RETURNED_PAYMENT, Ledger.PAYMENTS, -amount_micros, "")
    _charge_once(account, account.rules.returned_check, "returned check")


def credit_outage(account: Account, duration_ms: int, item: str | None) -> None:
    monthly = sum(subscription.monthly_micros for subscription in _subscribed(account, item))
    if account.rules.outage_credit == "none":
        raise BadInput(f"{account.tariff.id} gives no credit for an outage")
    if account.rules.outage_credit == "hourly":
        if duration_ms < 2 * HOUR_MS:
            raise BadInput("an outage earns a credit only from two hours")
        # A major fraction is more than half.
        duration_ms = (duration_ms + HOUR_MS // 2 - 1) // HOUR_MS * HOUR_MS
    if not (micros := down_to_cent(monthly * duration_ms // (MONTH_HOURS * HOUR_MS))):
        raise BadInput(f"on {dollars(monthly)} a month, that outage earns less than a cent")
    account.post(EntryKind.SERVICE_CREDIT, Ledger.CREDITS, micros, "outage")


def dispute(account: Account, call_id: str) -> None:
    """Until it is resolved, the call's price is neither past due nor charged a late fee."""
    call = next((c for c in account.store.records(account.card.id) if c.id == call_id), None)
    if call is None or not call.total_micros:
        raise BadInput(f"{account.label} was not charged for a call {quoted(call_id)}")
    if any(e.call_id == call_id and e.kind == EntryKind.DISPUTE_CREDIT for e in account.entries):
        raise BadInput(f"call {call_id} has already been credited")
    account.file.disputes[call_id] = call.total_micros


def resolve(account: Account, call_id: str, at_ms: int, *, upheld: bool) -> None:
    if account.file.disputes.pop(call_id, None) is None:
        raise BadInput(f"{account.label} has no open dispute of {quoted(call_id)}")
    if upheld:  # Its key makes this safe to repeat, should closing the dispute then fail.
        credit = ask.CreditCall(at_ms, f"upheld/{call_id}", account.card.id, call_id, None)
        accepted(account.store.apply([credit])[0], Card)


def give_notice(account: Account, day: date) -> None:
    if not account.past_due(day):
        raise BadInput(f"{account.label} has nothing past due on {day}")
    account.file.notice = day


def suspend(account: Account, day: date) -> None:
    overdue, notice, rules = account.past_due(day), account.file.notice, account.rules
    if not overdue:
        raise BadInput(f"{account.label} has nothing past due on {day}")
    if notice is None or notice <= overdue[0][0].due:
        raise BadInput(f"{account.label} has had no notice for the bill of {overdue[0][0].month}")
    for _ in range(rules.notice_days):
        notice += DAY
        while rules.notice_in_working_days and not _is_working_day(account, notice):
            notice += DAY
    earliest = max(notice, overdue[0][0].dated + timedelta(rules.suspend_after_days) + DAY)
    if day < earliest:
        raise BadInput(f"{account.label} cannot be suspended before {earliest}")
    account.status = "suspended"


def _is_working_day(account: Account, day: date) -> bool:
    holidays = account.tariff.terms.holidays.dates
    return day.weekday() < 5 and not any(holiday.falls_on(day) for holiday in holidays)


def reconnect(account: Account, day: date) -> None:
    if account.card.status != "suspended":
        raise BadInput(f"{account.label} is not suspended")
    if owed := sum(left for _, left in account.past_due(day)):
        raise BadInput(f"{account.label} must first pay the {dollars(owed)} that is past due")
    _charge_once(account, account.rules.reconnection, "reconnection")
    account.status, account.file.notice = "active", None
