"""One account, loaded: changes gather on it, and reach the ledger together or not at all."""

from collections.abc import Iterator
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta
from msgspec import json

from ledger.dates import end_of_day_ms
from ledger.errors import BadInput
from ledger.model import LINE, Card, Document, EntryKind, card_label
from ledger.money import down_to_cent
from ledger.requests import Amend, Posting
from ledger.stores import Store
from switch.billing.model import AccountFile, Bill, Subscription
from switch.cards import accepted, new_key
from switch.tariff.tariff import Tariff

DAY = timedelta(days=1)
# Entries of these kinds make up an invoice's charges. All others pay, or credit, what is owed.
CHARGING = (EntryKind.CHARGE, EntryKind.BILLED)


class Account:
    def __init__(
        self, store: Store, tariff: Tariff, card: Card, new: AccountFile | None = None
    ) -> None:
        self.store, self.tariff, self.card = store, tariff, card
        self.rules, self.label = tariff.terms.invoices, card_label(card.id)
        document = store.document(f"account/{card.id}")
        if not (document or new):
            raise BadInput(f"{self.label} is a prepaid card, not an account")
        self._revision = document.revision if document else 0
        self.file = new or json.decode(document.body if document else "", type=AccountFile)
        self.lines = [n.removeprefix(LINE) for n in store.numbers(card.id) if n.startswith(LINE)]
        self.entries = list(store.entries(card.id))
        self.postings: list[Posting] = []
        self.status: str | None = None
        self.numbers: dict[str, bool] = {}  # Those to take, and to give up.
        self.features, self.rings = set(card.features.split()), dict(card.rings)

    def subscriptions(self, item: str | None = None) -> list[Subscription]:
        return [s for s in self.file.subscriptions if not s.cancelled and item in (None, s.item)]

    def start_ms(self, day: date) -> int:
        return end_of_day_ms(day - DAY, self.card.zone)

    def post(self, kind: EntryKind, account: str, amount_micros: int, memo: str) -> None:
        """A negative amount is a charge."""
        if amount_micros:
            self.postings.append(Posting(kind, account, amount_micros, memo))

    def save(self, at_ms: int, *documents: Document) -> None:
        """Refused if anyone else has changed the account since it was loaded."""
        card_id, body = self.card.id, json.encode(self.file).decode()
        own = Document(f"account/{card_id}", card_id, self._revision + 1, body)
        amend = Amend(
            at_ms,
            new_key(),
            card_id,
            self.postings,
            [own, *documents],
            self.numbers,
            self.status,
            " ".join(sorted(self.features)),
            self.rings,
        )
        self.card = accepted(self.store.apply([amend])[0], Card)

    def unpaid(self, day: date) -> Iterator[tuple[Bill, int]]:
        """What is left of each bill's charges as the day begins. The oldest is paid first."""
        before_ms = self.start_ms(day)
        paid = sum(
            e.amount_micros for e in self.entries if e.kind not in CHARGING and e.at_ms < before_ms
        )
        paid += sum(self.file.disputes.values())
        for bill in self.file.bills:
            fee = bill.late_fee_micros
            owed = bill.charges_micros + fee * self.rules.late_fee_on_fees
            yield bill, max(0, owed - max(0, paid))
            paid -= bill.charges_micros + fee

    def past_due(self, day: date) -> list[tuple[Bill, int]]:
        """Counting what has been paid on the day itself."""
        return [(bill, left) for bill, left in self.unpaid(day + DAY) if left and bill.due < day]


def month_after(day: date) -> date:
    return day.replace(day=1) + relativedelta(months=1)


def prorated(monthly_micros: int, start: date, until: date) -> Iterator[tuple[date, date, int]]:
    """Each month or part of one, with its first day, last day and share of the price, by days."""
    while start < until:
        end = min(month_after(start), until)
        micros = monthly_micros * (end - start).days // (month_after(start) - DAY).day
        yield start, end - DAY, down_to_cent(micros)
        start = end
