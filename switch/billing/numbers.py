"""An account's lines and toll-free numbers, with the price-list items that they bring."""

from collections import Counter
from collections.abc import Mapping
from datetime import date

from ledger import requests as ask
from ledger.errors import BadInput
from ledger.model import INBOUND, LINE, Card
from ledger.stores import Store
from switch.billing import changes
from switch.billing.account import Account
from switch.tariff.dialplan import TOLL_FREE_AREA_CODES, spelled
from switch.tariff.tariff import Tariff
from switch.tariff.terms import PREMIUM

# For a toll-free number, the number that it rings. For a line, nothing.
Numbers = Mapping[str, str]


def check_offered(tariff: Tariff, plan: str, numbers: Numbers, term_months: int) -> None:
    offered = {service for part in tariff.plans_in(plan) for service in part.services}
    for number, rings in numbers.items():
        if ("inbound" if rings else "line") not in offered:
            raise BadInput(f"plan {plan} is not for {'toll-free numbers' if rings else 'lines'}")
        if rings and (number[:3] not in TOLL_FREE_AREA_CODES or number in tariff.access_numbers):
            raise BadInput(f"{spelled(number)} is not a toll-free number that can be given out")
    for item in _items(tariff, plan, numbers):
        changes.monthly_micros(item, tariff.terms.items[item], term_months)


def check_unowned(store: Store, numbers: Numbers) -> None:
    for number, rings in numbers.items():
        if isinstance(store.apply([ask.LookUp(0, number=_registered(number, rings))])[0], Card):
            raise BadInput(f"{spelled(number)} already belongs to an account")


def add(account: Account, numbers: Numbers, term_months: int, day: date) -> None:
    check_offered(account.tariff, account.card.plan, numbers, term_months)
    check_unowned(account.store, numbers)
    account.numbers |= {_registered(number, rings): True for number, rings in numbers.items()}
    account.rings |= {number: rings for number, rings in numbers.items() if rings}
    for item, quantity in _items(account.tariff, account.card.plan, numbers).items():
        changes.order(account, item, quantity, term_months, day)


def drop(account: Account, number: str, day: date) -> None:
    rings = account.rings.pop(number, "")
    if not rings:
        _check_line(account, number)
    account.numbers[_registered(number, rings)] = False
    account.features.discard(f"{PREMIUM}@{number}")
    for item in _items(account.tariff, account.card.plan, {number: rings}):
        if account.subscriptions(item):
            changes.cancel(account, item, 1, day)


def set_premium(account: Account, line: str, *, allowed: bool) -> None:
    """Lift or restore one line's block on 900 and 976 numbers."""
    if not account.tariff.terms.blocking.optional:
        raise BadInput(f"{account.tariff.id} blocks premium numbers on every line")
    _check_line(account, line)
    (account.features.add if allowed else account.features.discard)(f"{PREMIUM}@{line}")


def _check_line(account: Account, number: str) -> None:
    if number not in account.lines:
        raise BadInput(f"{spelled(number)} is not one of {account.label}'s lines")


def _registered(number: str, rings: str) -> str:
    return (INBOUND if rings else LINE) + number


def _items(tariff: Tariff, plan: str, numbers: Numbers) -> Counter[str]:
    item_for = {
        service: part.each_number
        for part in reversed(tariff.plans_in(plan))  # The first plan that names one wins.
        for service in part.services
        if part.each_number
    }
    items = (item_for.get("inbound" if rings else "line") for rings in numbers.values())
    return Counter(filter(None, items))
