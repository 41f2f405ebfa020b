"""What callers and those they call choose to do, drawn from the mix."""

from functools import partial
from math import exp, log
from random import Random

from msgspec import Struct

from loadtest.load.phone_book import PhoneBook
from loadtest.load.profile import USUAL_RING_MS, Mix
from switch.control.messages import FarEndOutcome
from switch.files.validation import plain_copy

PREMIUM_NUMBERS = "19005550123", "9760123"
FAR_END_HANGS_UP = 0.4  # The share of answered calls that the called party ends.
CONGESTION, BUSY = "congestion", "busy"


class Comeback(Struct, frozen=True, gc=False):
    """What a caller who is not new brings from their earlier tries."""

    refusals: int = 0  # In a row, of this place in a held population.
    redials: int = 0  # With this one.
    heard: str = ""  # What made them redial.
    wait_ms: int = 0
    phone: tuple[str, str] | None = None
    number: str = ""  # The one that was busy.


NEW = Comeback()


class Habits:
    def __init__(self, mix: Mix, random: Random, book: PhoneBook) -> None:
        self.mix, self.book, self.random = plain_copy(mix), book, random.random
        sigma = mix.talk_sigma
        self._log_talk_ms = partial(random.gauss, log(mix.talk) - sigma * sigma / 2, sigma)
        self._patience = mix.ring / USUAL_RING_MS

    def phone(self) -> tuple[str, str]:
        """The calling number, and its ANI II digits."""
        ani = f"{self.book.exchange}{2000 + int(self.random() * 8000)}"
        return ani, "27" if self.random() < self.mix.payphone else "00"

    def calls(self) -> int:
        """In one visit."""
        calls = 1
        while self.random() < self.mix.follow_on:
            calls += 1
        return calls

    def number(self) -> str:
        random = self.random
        if random() >= self.mix.premium:
            return self.book.number(random)
        return PREMIUM_NUMBERS[random() >= 0.7]

    def redial(
        self, last: Comeback, heard: str, phone: tuple[str, str], number: str
    ) -> Comeback | None:
        """The next try of a caller who heard congestion or busy, unless they give up."""
        mix = self.mix
        if not mix.redial or last.redials >= mix.most_redials or self.random() >= mix.redial:
            return None
        wait_ms = int(-mix.redial_wait * log(1 - self.random()))
        return Comeback(last.refusals, last.redials + 1, heard, wait_ms, phone, number)

    def far_end(self) -> tuple[float, FarEndOutcome]:
        """How long it rings, and what happens then."""
        random, mix = self.random, self.mix
        draw = random()
        if draw >= mix.busy + mix.no_answer:
            return self._patience * (2000 + 10_000 * random()), "answer"
        if draw < mix.busy:
            return self._patience * (1000 + 2000 * random()), "busy"
        return self._patience * (20_000 + 20_000 * random()), "no_answer"

    def talk_ms(self) -> float:
        return 1 + exp(self._log_talk_ms())
