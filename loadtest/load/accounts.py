"""Callers on postpaid accounts: from a presubscribed line, or with a travel card."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import count

from ledger.codes import new_code
from ledger.dates import to_datetime
from ledger.errors import BadInput
from ledger.model import parse_card_label
from ledger.money import dollars
from ledger.stores import Store
from loadtest.load.caller import Caller, Scene
from loadtest.load.habits import Comeback
from loadtest.load.wallet import HeldCard
from switch.billing import numbers
from switch.billing.opening import Application, open_account
from switch.tariff.dialplan import calling_number
from switch.tariff.tariff import Tariff


class LineCaller(Caller):
    """Dials one number, with no IVR. Its card's `code` is the number of its line."""

    __slots__ = ()

    def call(self) -> None:
        self._ani, self._ani_ii, self._access_number = self.card.code, "00", ""
        self._calls_left, self._dialled = 0, self._busy_number or self._scene.number()
        self._line = self._exchange.connect(self._hear, self._ani, self._ani_ii, self._dialled)
        if not self.turned_away:  # In virtual time, it would know by now.
            self.admitted = True
            self._scene.tally.admitted(None)


class Accounts:
    """Each has one caller at a time, so one is opened whenever all the others are in use."""

    def __init__(self, way: str, scene: Scene, store: Store, tariff: Tariff) -> None:
        self.opened: list[HeldCard] = []
        self._way, self._scene, self._store, self._tariff = way, scene, store, tariff
        self._free: deque[HeldCard] = deque()
        self._lines = self._unowned_lines()

    def caller(self, due_ms: int, comeback: Comeback) -> Caller:
        card = self._free.popleft() if self._free else self._open()
        return (LineCaller if self._way == "line" else Caller)(self._scene, card, due_ms, comeback)

    def give_back(self, card: HeldCard) -> None:
        self._free.append(card)

    def check(self, on_mismatch: Callable[[str], None]) -> None:
        """Compare each account in the ledger with what its callers saw happen to it."""
        for held in self.opened:
            card, (least, most) = self._store.card(parse_card_label(held.id) or 0), held.bounds()
            if card is None or card.callers or card.held_micros:
                on_mismatch(f"account {held.id} is missing, or still in use")
            elif not least <= card.free_micros <= most:
                owed, seen = -card.balance_micros, card.credit_limit_micros - most
                on_mismatch(f"account {held.id} owes {dollars(owed)}, and not {dollars(seen)}")

    def _open(self) -> HeldCard:
        """To its callers, its credit limit is the face value of a card."""
        tariff, calendar = self._tariff, self._scene.wallet.calendar
        line, code = (
            next(self._lines) if self._way == "line" else "",
            new_code(tariff.ivr.code_digits),
        )
        wanted = Application(
            "Load test", calendar.product.plan, {line: ""} if line else {}, None, (), 0
        )
        day = to_datetime(calendar.wall_ms, tariff.terms.zone).date()
        account = open_account(self._store, tariff, wanted, code, day)
        held = HeldCard(account.label, line or code, self._way, account.card.free_micros, calendar)
        self.opened.append(held)
        return held

    def _unowned_lines(self) -> Iterator[str]:
        """In the exchange that the other callers call from, and then in those after it."""
        for line in map(str, count(int(self._scene.book.exchange + "2000"))):
            try:
                numbers.check_unowned(self._store, {line: ""})
            except BadInput:
                continue  # An earlier run on this ledger has it.
            if calling_number(line):
                yield line
