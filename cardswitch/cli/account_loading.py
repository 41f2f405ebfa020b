"""Accounts with their tariffs, and the options that the commands on them share."""

import sys
from collections.abc import Iterable, Iterator
from datetime import date

import click

from cardswitch.cli.options import DAY
from cardswitch.cli.output import progress_bar, progress_line
from ledger.dates import to_datetime
from ledger.errors import BadInput
from ledger.model import Card, card_label
from ledger.stores import Store
from switch.billing.account import Account, file_key
from switch.clock import wall_ms
from switch.tariff.loading import bundled_ids, load_tariff
from switch.tariff.tariff import Tariff

date_option = click.option("--date", "day", type=DAY, help="When this happens.  [default: today]")
own_tariff_option = click.option(
    "--tariff", "tariff_name", metavar="FILE", help="The account's tariff, unless it is bundled."
)
own_tariffs_option = click.option(
    "--tariff",
    "tariff_names",
    metavar="FILE",
    multiple=True,
    help="Each tariff that an account is on, unless it is bundled.",
)


def today(tariff: Tariff) -> date:
    return to_datetime(wall_ms(), tariff.terms.zone).date()


def day_by_now(tariff: Tariff, day: date | None) -> date:
    """The day of a change, which takes effect at once and so cannot be in the future."""
    if day and day > today(tariff):
        raise BadInput(f"{day} is in the future; enter it on that day")
    return day or today(tariff)


def load_account(store: Store, card: Card, tariff_name: str | None) -> Account:
    tariff = load_tariff(tariff_name) if tariff_name else _bundled(card.tariff)
    if tariff.id != card.tariff:
        raise BadInput(f"the account is on the tariff {card.tariff}, not {tariff.id}")
    with store.snapshot():
        return Account(store, tariff, card)


def _bundled(tariff_id: str) -> Tariff:
    if tariff_id not in bundled_ids():
        raise BadInput(f"an account is on the tariff {tariff_id}, so name its file with --tariff")
    return load_tariff(tariff_id)


class EveryAccount:
    """In the order of their ids, each loaded when its turn comes. A missing tariff fails first."""

    def __init__(self, store: Store, tariff_names: Iterable[str]) -> None:
        self._store, self._cards = store, list[Card]()
        for card in (card for card in store.cards() if card.postpaid):
            if store.document(file_key(card.id)):
                self._cards.append(card)
            else:  # `account open` was cut short between its two writes.
                print(f"{card_label(card.id)} is only partly opened", file=sys.stderr)
        self._tariffs = {tariff.id: tariff for tariff in map(load_tariff, tariff_names)}
        for tariff_id in sorted({card.tariff for card in self._cards} - self._tariffs.keys()):
            self._tariffs[tariff_id] = _bundled(tariff_id)

    def __iter__(self) -> Iterator[Account]:
        for card in self._cards:
            with self._store.snapshot():
                account = Account(self._store, self._tariffs[card.tariff], card)
            yield account

    def with_progress(self) -> Iterator[Account]:
        with progress_line() as show:
            for count, account in enumerate(self, 1):
                if count % 100 == 0:
                    show(f"{progress_bar(count, len(self._cards))} {count:,} accounts")
                yield account
