"""An account's file of format 1, with what it left unsaid worked out from the journal."""

import re
from collections.abc import Sequence
from datetime import date
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta
from msgspec import Struct, json

from ledger.dates import to_datetime
from ledger.errors import BadInput
from ledger.model import LINE, CallRecord, Card, Entry, EntryKind
from ledger.model import Account as Ledger
from ledger.money import dollars
from ledger.stores import Store
from switch.billing.model import AccountFile, Bill, Dispute, Holding, Subscription, Suspension
from switch.billing.placing import Placing, adds_to_debt, apart_from_calls
from switch.billing.subscriptions import TERMS_MONTHS, companions, item_for_number, running, take
from switch.tariff.dialplan import spelled
from switch.tariff.rating import DIRECTORY_ASSISTANCE
from switch.tariff.tariff import Tariff


class _Format(Struct):
    format: int = 1


class _OldSubscription(Struct):
    item: str
    quantity: int
    monthly_micros: int  # For the whole quantity.
    billed_until: date
    term_until: date
    cancelled: bool


class _OldBill(Struct):
    month: str
    dated: date
    due: date
    amount_due_micros: int
    last_entry: int
    assessed: bool


class _OldFile(Struct):
    name: str
    opened: date
    subscriptions: list[_OldSubscription]
    bills: list[_OldBill]
    disputes: dict[str, int]
    notice: date | None


def read_file(body: str, store: Store, tariff: Tariff, card: Card) -> AccountFile:
    """Of either format. The ledger has the new one from the account's next change."""
    if json.decode(body, type=_Format).format > 1:
        return json.decode(body, type=AccountFile)
    old, entries = json.decode(body, type=_OldFile), list(store.entries(card.id))
    file = AccountFile(old.name, old.opened, notice=old.notice, inherited_entries=len(entries))
    file.subscriptions = [_subscription(each, tariff, old.opened) for each in old.subscriptions]
    file.disputes = [Dispute(call, old.opened) for call in old.disputes]
    file.returned = _returned(entries, ZoneInfo(card.zone))
    if card.status == "suspended":
        file.suspensions.append(Suspension(old.notice or old.opened))
    lines = [n.removeprefix(LINE) for n in store.numbers(card.id) if n.startswith(LINE)]
    for number, rings in (dict.fromkeys(lines, "") | card.rings).items():
        file.holdings.append(Holding(number, rings, old.opened, untied=True))
    for holding in file.holdings:
        if len(_kinds(file, item_for_number(tariff, card.plan, holding.rings))) <= 1:
            tie(file, tariff, card.plan, holding, None)
    _add_bills(file, old.bills, entries, list(store.records(card.id)), card.zone)
    return file


def _subscription(old: _OldSubscription, tariff: Tariff, opened: date) -> Subscription:
    """Its price tells its term, and so its first day."""
    each, item = old.monthly_micros // old.quantity, tariff.terms.items.get(old.item)
    prices = dict(zip(TERMS_MONTHS, item.monthly if item else (), strict=False))
    starts = {months: old.term_until - relativedelta(months=months) for months in TERMS_MONTHS}
    possible = [months for months in TERMS_MONTHS if starts[months] <= old.billed_until]
    months = next((m for m in possible if prices.get(m) == each), possible[0])
    return Subscription(
        old.item,
        old.quantity,
        each,
        after_term_micros=prices.get(0, each) if months else each,
        started=max(starts[months], min(opened, old.billed_until)),
        # Format 1 went on billing the term's price.
        term_until=max(old.term_until, old.billed_until) if months else old.term_until,
        billed_until=old.billed_until,
        ended=old.billed_until if old.cancelled else None,
        charged_until=old.billed_until if old.cancelled else date.max,
    )


def _returned(entries: Sequence[Entry], zone: ZoneInfo) -> dict[int, date]:
    returned: dict[int, date] = {}
    payments = [entry for entry in entries if entry.kind == EntryKind.PAYMENT]
    for back in (entry for entry in entries if entry.kind == EntryKind.RETURNED_PAYMENT):
        alike = (p for p in payments[::-1] if p.amount_micros == -back.amount_micros)
        earlier = (p for p in alike if p.number < back.number and p.number not in returned)
        payment = max(earlier, key=lambda p: (p.at_ms <= back.at_ms, p.at_ms))
        returned[payment.number] = to_datetime(back.at_ms, zone).date()
    return returned


def _add_bills(
    file: AccountFile,
    old_bills: Sequence[_OldBill],
    entries: Sequence[Entry],
    records: Sequence[CallRecord],
    zone: str,
) -> None:
    """Their charges are the journal's, since an invoice of format 1 could have a call again."""
    last_charge = {e.call_id: e.number for e in entries if e.kind == EntryKind.CHARGE}
    fined = {e.memo.rpartition(" ")[2] for e in entries if e.account == Ledger.LATE_FEES}
    for old in old_bills:
        later = (
            i for i, call in enumerate(records) if last_charge.get(call.id, 0) > old.last_entry
        )
        reach = old.dated, old.last_entry, next(later, len(records))
        bill = Bill(old.month, old.dated, old.due, *reach, 0, 0, old.amount_due_micros)
        bill.fined, bill.judged = old.month in fined, old.assessed
        file.bills.append(bill)
    placing, owed = Placing(file.bills, zone), 0
    directory_calls: list[list[str]] = [[] for _ in file.bills]
    for index, call in enumerate(records):
        if (place := placing.of_call(index, call)) < len(file.bills):
            file.bills[place].charges_micros += call.total_micros
            owed += call.total_micros
            directory_calls[place] += [call.id] * (DIRECTORY_ASSISTANCE in call.charges)
    for entry in apart_from_calls(entries):
        if (place := placing.of_entry(entry)) < len(file.bills):
            owed -= entry.amount_micros
            if entry.account == Ledger.LATE_FEES:
                file.bills[place].late_fee_micros -= entry.amount_micros
            elif adds_to_debt(entry):
                file.bills[place].charges_micros -= entry.amount_micros
            elif entry.kind == EntryKind.SERVICE_CREDIT and (free := re.match(r"\d+", entry.memo)):
                file.free_calls += directory_calls[place][: int(free[0])]
    file.overbilled_micros = file.bills[-1].amount_due_micros - owed if file.bills else 0


def tie(file: AccountFile, tariff: Tariff, plan: str, holding: Holding, which: int | None) -> None:
    """Give a number its subscriptions. Where they differ, the user must say `which` are its own."""
    if not holding.untied:
        return
    kinds = _kinds(file, item_for_number(tariff, plan, holding.rings))
    if len(kinds) > 1 and not 1 <= (which or 0) <= len(kinds):
        choices = "; ".join(f"{n} for {_describe(kind[0])}" for n, kind in enumerate(kinds, 1))
        raise BadInput(
            f"the release that added {spelled(holding.number)} did not record which order it"
            f" came with, so give --which: {choices}"
        )
    holding.untied = False
    for own in take(file, kinds[(which or 1) - 1 if len(kinds) > 1 else 0] if kinds else [], 1):
        for subscription in [own, *companions(file, tariff, own)]:
            subscription.line = holding.number


def _kinds(file: AccountFile, item: str) -> list[list[Subscription]]:
    """The item's subscriptions that have no number, with those that are alike together."""
    kinds: dict[tuple[date, date, int], list[Subscription]] = {}
    for each in running(file, item):
        if not each.line:
            kinds.setdefault((each.started, each.term_until, each.monthly_micros), []).append(each)
    return list(kinds.values())


def _describe(subscription: Subscription) -> str:
    term = f" until {subscription.term_until}" * (subscription.term_until > subscription.started)
    return f"that of {subscription.started}, at {dollars(subscription.monthly_micros)}{term}"
