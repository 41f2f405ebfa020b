"""What a subscription costs from one day to another, and how part of one is set apart."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from ledger.money import down_to_cent
from switch.billing.model import DAY, AccountFile, Subscription
from switch.tariff.tariff import Tariff

TERMS_MONTHS = (0, 12, 24, 36)  # In the order of an item's monthly prices.


def month_after(day: date) -> date:
    return date(day.year + day.month // 12, day.month % 12 + 1, 1)


def days_in_month(day: date) -> int:
    return (month_after(day) - DAY).day


def price_on(subscription: Subscription, day: date) -> int:
    """For a month of the whole quantity."""
    in_term = day < subscription.term_until
    each = subscription.monthly_micros if in_term else subscription.after_term_micros
    return each * subscription.quantity


def prorated(
    subscription: Subscription, start: date, until: date
) -> Iterator[tuple[date, date, int]]:
    """Each stretch of one month at one price: its first day, last day and share, by days."""
    while start < until:
        end, monthly = min(month_after(start), until), price_on(subscription, start)
        if monthly != price_on(subscription, end - DAY):
            end = subscription.term_until
        yield start, end - DAY, down_to_cent(monthly * (end - start).days // days_in_month(start))
        start = end


def cost(subscription: Subscription, start: date, until: date) -> int:
    return sum(micros for _, _, micros in prorated(subscription, start, until))


def take(file: AccountFile, choices: list[Subscription], quantity: int) -> list[Subscription]:
    """The last of the choices that make up the quantity. One that is too large is split in two."""
    taken = []
    for subscription in reversed(choices):
        if subscription.quantity > quantity > 0:
            subscription.quantity -= quantity
            subscription = replace(subscription, quantity=quantity)
            file.subscriptions.append(subscription)
        if quantity > 0:
            quantity -= subscription.quantity
            taken.append(subscription)
    return taken


def running(file: AccountFile, item: str | None = None) -> list[Subscription]:
    return [s for s in file.subscriptions if not s.ended and item in (None, s.item)]


def companions(
    file: AccountFile, tariff: Tariff, subscription: Subscription
) -> Iterator[Subscription]:
    """What came with it, from the price list's `brings`."""
    item = tariff.terms.items.get(subscription.item)
    for name in item.brings if item else ():
        choices = [s for s in running(file, name) if s.line == subscription.line]
        choices.sort(key=lambda s: (s.started == subscription.started, s.started))
        yield from take(file, choices, subscription.quantity)


def item_for_number(tariff: Tariff, plan: str, rings: str) -> str:
    """What a line brings, or a toll-free number that `rings`. The first plan to name one wins."""
    service = "inbound" if rings else "line"
    items = (part.each_number for part in tariff.plans_in(plan) if service in part.services)
    return next(filter(None, items), "")
