"""Fits a mix's destinations to the numbers that were called."""

from collections import Counter

from loadtest.load.phone_book import PhoneBook
from switch.tariff.dialplan import ABROAD, is_country_code, with_country_code
from switch.tariff.enquiry import Enquiry
from switch.tariff.tariff import Refusal, Tariff

MOST_PREFIXES = 500  # Rarer ones count under their country's code.


class Places:
    """An area code in North America. Elsewhere, the prefix that prices the call."""

    def __init__(self, tariff: Tariff, plan: str) -> None:
        self.notes: list[str] = []
        self._tariff, self._plan = tariff, plan
        self._ani = PhoneBook(tariff.terms.home_area_codes[0], tariff, plan).exchange + "2000"
        self._prefixes: Counter[str] = Counter()
        self._refused: Counter[str] = Counter()

    def add(self, call: Enquiry) -> None:
        tariff, plan = self._tariff, self._plan
        found = tariff.screen(call.ani, call.dialled)
        # Simulated callers will dial it, and they are in the tariff's home.
        route = tariff.route(plan, self._ani, "00", found) if isinstance(found, str) else found
        if isinstance(route, Refusal):
            self._refused[route.reason] += 1
        else:
            self._prefixes[self._prefix(route.number)] += 1

    def fit(self) -> dict[str, float]:
        """Each one's share, the commonest first."""
        if refused := self._refused:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in refused.most_common())
            instead = "go where the rest do" if self._prefixes else "dial the default numbers"
            self.notes.append(
                f"Not fitted: numbers that plan {self._plan} of {self._tariff.id} refuses"
                f" ({reasons}). Those calls {instead}."
            )
        kept: Counter[str] = Counter()
        for rank, (prefix, count) in enumerate(self._prefixes.most_common()):
            kept[prefix if rank < MOST_PREFIXES else _country_code(prefix)] += count
        calls = kept.total()
        return {prefix: count / calls for prefix, count in kept.most_common()}

    def _prefix(self, number: str) -> str:
        digits, deck = with_country_code(number), self._tariff.destinations
        if not number.startswith(ABROAD):
            return digits[: len("1NPA")]
        match = deck.find(digits, with_country_code(self._ani), deck.latest_start_ms)
        return max(match.prefix if match else "", _country_code(digits), key=len)


def _country_code(digits: str) -> str:
    return next(filter(is_country_code, (digits[:length] for length in (1, 2, 3))), digits)
