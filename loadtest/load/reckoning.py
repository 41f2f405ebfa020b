"""What a card's callers believe is left on it. It shares no arithmetic with the ledger.

The balance is what was put in, less calls, less the fees that fell due, plus the part of those
that an empty card was let off. Each term has two bounds, which are equal unless something hid it.
"""

from datetime import datetime

from loadtest.load.exchange import Exchange
from loadtest.load.product import Product


class Calendar:
    """The switch's wall clock. `doubt_ms` is how far out our copy of it may be."""

    def __init__(
        self, exchange: Exchange, product: Product, offset_ms: int, doubt_ms: int = 0
    ) -> None:
        self.product, self._exchange = product, exchange
        self._offset_ms, self._doubt_ms = offset_ms, doubt_ms
        self._lowest_ms = self._highest_ms = self.wall_ms
        self._stepped_ms = -1

    @property
    def wall_ms(self) -> int:
        return self._exchange.now_ms + self._offset_ms

    def for_product(self, product: Product) -> "Calendar":
        return Calendar(self._exchange, product, self._offset_ms, self._doubt_ms)

    def step(self, by_ms: int) -> None:
        self._highest_ms = max(self._highest_ms, self.wall_ms)
        self._offset_ms += by_ms
        self._lowest_ms = min(self._lowest_ms, self.wall_ms)
        self._stepped_ms = self._exchange.now_ms

    @property
    def ever_stepped(self) -> bool:
        return self._stepped_ms >= 0

    def day_of(self, wall_ms: int) -> int:
        return datetime.fromtimestamp(wall_ms // 1000, self.product.zone).toordinal()

    def earliest_since(self, since_ms: int) -> int:
        wall_ms = since_ms + self._offset_ms if self._stepped_ms < since_ms else self._lowest_ms
        return wall_ms - self._doubt_ms

    def latest(self) -> int:
        return max(self._highest_ms, self.wall_ms) + self._doubt_ms


class Reckoning:
    __slots__ = (
        "_calendar",
        "_first_use_latest_ms",
        "_let_off_least",
        "_lowest_micros",
        "_shared",
        "_surely_due",
        "_tied_micros",
        "first_day_earliest",
        "first_day_latest",
        "least_micros",
        "most_micros",
    )

    def __init__(self, calendar: Calendar, face_micros: int, *, shared: bool) -> None:
        self._calendar, self._shared = calendar, shared
        self.least_micros = self.most_micros = face_micros  # Both before fees.
        self.first_day_earliest: int | None = None
        self.first_day_latest: int | None = None
        self._first_use_latest_ms = 0
        self._surely_due = (0, 0)
        self._let_off_least = self._tied_micros = 0
        self._lowest_micros = face_micros  # That `most_micros` has been, less every possible fee.

    def spent(self, micros: int, answered_wall_ms: int | None, since_ms: int) -> None:
        """A live switch's record has no time, but its call was answered after `since_ms`."""
        self.least_micros -= micros
        self.most_micros -= micros
        if micros and self._has_a_life():
            calendar = self._calendar
            self._may_be_first_use(answered_wall_ms or calendar.earliest_since(since_ms))
            latest_ms = answered_wall_ms or calendar.latest()
            self._first_use_latest_ms = min(latest_ms, self._first_use_latest_ms or latest_ms)
            self.first_day_latest = calendar.day_of(self._first_use_latest_ms)

    def may_have_spent(self, micros: int, since_ms: int) -> None:
        self.least_micros -= micros
        if micros and self._has_a_life():
            self._may_be_first_use(self._calendar.earliest_since(since_ms))

    def tied_up(self, micros: int) -> None:
        """By the calls of others. A fee takes none of it, and so may go short."""
        self._tied_micros = max(self._tied_micros, micros)

    def credited(self, micros: int, since_ms: int | None = None) -> None:
        """`since_ms` is when it was asked for, if the ledger took the fees that were due first."""
        if self.first_day_earliest:
            self._note_low_point()
            if since_ms is not None and not self._shared:
                self.fees_taken_since(since_ms)
                short_micros = self._surely_due[1] - self.least_micros
                self._let_off_least = max(self._let_off_least, short_micros)
        self.least_micros += micros
        self.most_micros += micros

    def may_be_credited(self, micros: int) -> None:
        self._note_low_point()
        self.most_micros += micros

    def fees_taken_since(self, since_ms: int, last_day: int | None = None) -> None:
        """The ledger has taken this card's fees at some moment since then."""
        calendar = self._calendar
        if not (self.first_day_latest and calendar.product.fees):
            return
        wall_ms = calendar.earliest_since(since_ms)
        if calendar.ever_stepped and wall_ms < self._first_use_latest_ms:
            return  # By that clock the card may not have been used yet.
        day = calendar.day_of(wall_ms)
        due = calendar.product.fees_by(max(0, min(day, last_day or day) - self.first_day_latest))
        self._surely_due = max(self._surely_due, due)

    def bounds(self, last_day: int | None = None) -> tuple[int, int]:
        """Of the balance now."""
        if not self.first_day_earliest:
            return self.least_micros, self.most_micros
        at_most = self._possibly_due(last_day)
        lowest_micros = min(self._lowest_micros, self.most_micros - at_most)
        let_off_most = max(0, self._tied_micros - lowest_micros)
        return (
            max(0, self.least_micros - at_most + self._let_off_least),
            self.most_micros - max(0, self._surely_due[1] - let_off_most),
        )

    def fees(self, balance_micros: int) -> tuple[int, int]:
        """How many surely fell due, and what they surely took, if this is what is left."""
        return self._surely_due[0], max(0, self.least_micros - balance_micros)

    def _may_be_first_use(self, wall_ms: int) -> None:
        day = self._calendar.day_of(wall_ms)
        self.first_day_earliest = min(day, self.first_day_earliest or day)

    def _has_a_life(self) -> bool:
        product = self._calendar.product
        return bool(product.fees) or product.valid_days is not None

    def _note_low_point(self) -> None:
        self._lowest_micros = min(self._lowest_micros, self.most_micros - self._possibly_due())

    def _possibly_due(self, last_day: int | None = None) -> int:
        if not self.first_day_earliest:
            return 0
        day = self._calendar.day_of(self._calendar.latest())
        return self._calendar.product.fees_by(min(day, last_day or day) - self.first_day_earliest)[
            1
        ]
