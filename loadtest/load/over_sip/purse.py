"""What should be left on the target's cards, and so what each call should be allowed.

Our stopwatch and the switch's differ by up to the tolerance. A call that ends that close to the
edge of an increment has two right prices, so a balance is a least and a most.
"""

from bisect import insort
from dataclasses import dataclass
from operator import attrgetter

from ledger.money import dollars
from switch.tariff.rating import Price, Quote


@dataclass(slots=True, eq=False)
class Purse:
    name: str  # For people. The code is never shown.
    code: str
    plan: str
    least_micros: int
    most_micros: int
    phone: str = ""
    used: bool = False
    retired: bool = False  # It is spent, or a finding has made its balance unknown.

    def __str__(self) -> str:
        least, most = dollars(self.least_micros), dollars(self.most_micros)
        return most if least == most else f"{least} to {most}"

    def must_pay_for(self, quotes: list[Quote]) -> bool:
        """`quotes` has each that could apply, as when the answer is near a change of rate."""
        return all(self.least_micros >= q.at_dearest_rate().need_micros() for q in quotes)

    def may_pay_for(self, quotes: list[Quote]) -> bool:
        return any(self.most_micros >= quote.need_micros() for quote in quotes)

    def paid_ms(self, quotes: list[Quote]) -> tuple[int, int]:
        """The earliest and the latest that a call should be cut off."""
        return (
            min(quote.paid_ms(self.least_micros) for quote in quotes),
            max(quote.paid_ms(self.most_micros) for quote in quotes),
        )

    def spend(self, quotes: list[Quote], talk_ms: int, tolerance_ms: int) -> Price:
        """Returns the price by our own stopwatch. No call costs more than its card can pay."""

        def prices(length_ms: int) -> list[Price]:
            return [q.price(min(length_ms, q.paid_ms(self.most_micros))) for q in quotes]

        cheapest = min(price.total_micros for price in prices(talk_ms - tolerance_ms))
        dearest = max(price.total_micros for price in prices(talk_ms + tolerance_ms))
        ours = prices(talk_ms)[0]
        self.least_micros = max(0, self.least_micros - dearest)
        self.most_micros -= cheapest
        return ours


class Rack:
    """The cards that nobody is using."""

    def __init__(self) -> None:
        self.out = 0
        self._free: list[Purse] = []  # The poorest first.

    def add(self, purse: Purse) -> None:
        insort(self._free, purse, key=attrgetter("most_micros"))

    def take(self, *, poorest: bool) -> Purse | None:
        if not self._free:
            return None
        self.out += 1
        return self._free.pop(0 if poorest else -1)

    def give_back(self, purse: Purse) -> None:
        self.out -= 1
        if not purse.retired:
            self.add(purse)
