"""What happens to an account between invoices. Each change is saved by its caller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta
from msgspec.structs import replace

from ledger import requests as ask
from ledger.dates import HOUR_MS, end_of_day_ms
from ledger.errors import BadInput, quoted, suggestion
from ledger.model import INBOUND, LINE, Card, EntryKind
from ledger.model import Account as Ledger
from ledger.money import MAX_AMOUNT_MICROS, dollars, down_to_cent
from ledger.stores import Store
from switch.billing.account import DAY, Account, prorated
from switch.billing.model import AccountFile, Subscription
from switch.cards import MAX_CALLERS, CardOrder, accepted, issue_request
from switch.tariff.dialplan import TOLL_FREE_AREA_CODES, spelled
from switch.tariff.schema import Item, Service
from switch.tariff.tariff import Tariff

MONTH_HOURS = 720


@dataclass(frozen=True)
class Application:
    name: str
    plan: str | None
    lines: Sequence[str]
    toll_free: Mapping[str, str]  # The number that each one rings.
    credit_limit_micros: int | None
    features: Sequence[str]
    term_months: int


def check_application(tariff: Tariff, application: Application) -> None:
    plan = tariff.plan_name(application.plan)
    tariff.features(application.features)
    for service, numbers in _numbers(application).items():
        if numbers and not any(service in part.services for part in tariff.plans_in(plan)):
            raise BadInput(
                f"plan {plan} is not for {'lines' if service == 'line' else 'toll-free numbers'}"
            )
    for number in application.toll_free:
        if number[:3] not in TOLL_FREE_AREA_CODES or number in tariff.terms.access_numbers:
            raise BadInput(f"{spelled(number)} is not a toll-free number that can be given out")
    for item in _items(tariff, application):
        _monthly_micros(item, tariff.terms.items[item], application.term_months)


def open_account(
    store: Store, tariff: Tariff, application: Application, code: str, day: date
) -> Account:
    numbers = (
        *(LINE + n for n in application.lines),
        *(INBOUND + n for n in application.toll_free),
    )
    at_ms = end_of_day_ms(day - DAY, tariff.terms.zone.key)
    for number in numbers:
        if isinstance(store.apply([ask.LookUp(at_ms, number=number)])[0], Card):
            raise BadInput(f"{spelled(number.partition(':')[2])} already belongs to an account")
    limit = application.credit_limit_micros
    draft = replace(
        CardOrder(application.plan, 0, expires=date.max, max_callers=MAX_CALLERS).draft(
            tariff, at_ms
        ),
        postpaid=1,
        credit_limit_micros=MAX_AMOUNT_MICROS if limit is None else limit,
        features=" ".join(tariff.features(application.features)),
        rings=dict(application.toll_free),
    )
    card_id = accepted(store.apply([issue_request(draft, [code], store.key)])[0], ask.Done).number
    account = Account(store, tariff, replace(draft, id=card_id), AccountFile(application.name, day))
    for item, quantity in _items(tariff, application).items():
        order(account, item, quantity, application.term_months, day)
    account.save(at_ms, numbers=numbers)
    return account


def _numbers(application: Application) -> dict[Service, Sequence[str]]:
    return {"line": application.lines, "inbound": list(application.toll_free)}


def _items(tariff: Tariff, application: Application) -> dict[str, int]:
    """The price-list items that the account's numbers bring with them."""
    items: dict[str, int] = {}
    plans = tariff.plans_in(tariff.plan_name(application.plan))
    for service, numbers in _numbers(application).items():
        item = next((p.each_number for p in plans if p.each_number and service in p.services), "")
        if item and numbers:
            items[item] = items.get(item, 0) + len(numbers)
    return items


def order(account: Account, name: str, quantity: int, term_months: int, day: date) -> None:
    items = account.tariff.terms.items
    if name not in items:
        raise BadInput(f"{account.tariff.id} has no item {quoted(name)}{suggestion(name, items)}")
    item = items[name]
    further = item.once if item.once_each_further is None else item.once_each_further
    _charge_once(account, item.once + further * (quantity - 1), f"{name} x {quantity}")
    if item.monthly:
        monthly_micros = _monthly_micros(name, item, term_months) * quantity
        term_until = day + relativedelta(months=term_months)
        account.file.subscriptions.append(
            Subscription(name, quantity, monthly_micros, day, term_until)
        )
    for companion in item.brings:
        order(account, companion, quantity, 0, day)


def _monthly_micros(name: str, item: Item, term_months: int) -> int:
    prices = dict(zip((0, 12, 24, 36), item.monthly, strict=False)) or {term_months: 0}
    if term_months not in prices:
        raise BadInput(f"{name} is not offered on a term of {term_months} months")
    return prices[term_months]


def cancel(account: Account, name: str, day: date) -> None:
    """A month that has been billed is not refunded."""
    names = {name, *getattr(account.tariff.terms.items.get(name), "brings", ())}
    for subscription in _subscribed(account, name) and _subscribed(account, None):
        if subscription.item not in names:
            continue
        monthly, label = (
            subscription.monthly_micros,
            f"{subscription.item} x {subscription.quantity}",
        )
        bill_until(account, subscription, day)
        subscription.cancelled = True
        if account.rules.early_termination:
            left = prorated(monthly, subscription.billed_until, subscription.term_until)
            _charge_once(
                account, sum(micros for _, _, micros in left), f"{label}, rest of the term"
            )


def bill_until(account: Account, subscription: Subscription, until: date) -> None:
    for first, last, micros in prorated(
        subscription.monthly_micros, subscription.billed_until, until
    ):
        memo = f"{subscription.item} x {subscription.quantity}, {first} to {last}"
        account.post(EntryKind.BILLED, Ledger.RECURRING, -micros, memo)
        subscription.billed_until = until


def _subscribed(account: Account, name: str | None) -> list[Subscription]:
    active = [s for s in account.file.subscriptions if not s.cancelled]
    if name and not any(s.item == name for s in active):
        hint = suggestion(name, [s.item for s in active])
        raise BadInput(f"{account.label} does not subscribe to {quoted(name)}{hint}")
    return [s for s in active if name in (None, s.item)]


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
    monthly_micros = sum(subscription.monthly_micros for subscription in _subscribed(account, item))
    if account.rules.outage_credit == "none":
        raise BadInput(f"{account.tariff.id} gives no credit for an outage")
    if account.rules.outage_credit == "hourly":
        if duration_ms < 2 * HOUR_MS:
            raise BadInput("an outage earns a credit only from two hours")
        # A major fraction is more than half.
        duration_ms = (duration_ms + HOUR_MS // 2 - 1) // HOUR_MS * HOUR_MS
    if not (micros := down_to_cent(monthly_micros * duration_ms // (MONTH_HOURS * HOUR_MS))):
        raise BadInput(f"on {dollars(monthly_micros)} a month, that outage earns less than a cent")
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
