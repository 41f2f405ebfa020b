"""Decides when callers arrive, and knows when the last has gone, whatever carries their calls."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from math import ceil
from random import Random
from typing import Any, Protocol

from loadtest.load.exchange import Timekeeper
from loadtest.load.habits import BUSY, CONGESTION, NEW, Comeback
from loadtest.load.profile import Profile
from loadtest.load.tally import Tally
from switch.tariff.enquiry import Enquiry

POPULATION_STEPS = 2000  # A ramp or a curve moves a held population in this many steps.
TURNED_AWAY_WAIT_MS, LONGEST_WAIT_MS = 1000, 60_000
IVR_AND_RINGING_MS = 30_000


class Visitor(Protocol):
    comeback: Comeback  # What they came with.
    redial: Comeback | None  # What they will come back with, if they do.
    turned_away: bool

    def call(self) -> None: ...

    def leave(self, delay_ms: int = 0) -> None: ...


class Arrivals(ABC):
    """A subclass finds each caller a card, and tells `_enter` and `_left` of their visit."""

    def __init__(
        self,
        exchange: Timekeeper,
        profile: Profile,
        seed: int,
        tally: Tally,
        replay: Sequence[Enquiry],
    ) -> None:
        self.profile, self.tally, self._replay = profile, tally, replay
        self.arriving, self.interrupted = True, False
        self.offered_ms = self.offered_line_ms = 0  # While callers were still arriving.
        self.hang_up_gap_ms = 0.0
        self._exchange = exchange
        self._random = Random(f"{seed} arrivals")
        self._callers: dict[Visitor, None] = {}  # A set that keeps its order, for the seed's sake.
        self._present = self._start_ms = self._start_of_day_ms = 0
        self._population, self._most_calls = 0, profile.calls
        self._newcomers = 0
        self._waits = Random(f"{seed} waits")
        self._backing_off = 0  # Places in a held population whose last caller was turned away.
        self._to_redial = 0  # Callers who are waiting to. They count as present.
        self._redials: Counter[str] = Counter()  # By what made the caller redial.
        self._turned_away: Counter[str] = Counter()  # Likewise, with "" for a first attempt.
        self._gave_up = 0
        self._leaving = False
        self._peak_level = profile.peak_level

    @property
    @abstractmethod
    def card_count(self) -> int: ...

    @property
    @abstractmethod
    def chore(self) -> str:
        """What is being done before or after the calls, if anything."""

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """The results that only this kind of caller has."""

    @abstractmethod
    def _send(self, due_ms: int, replayed: Enquiry | None, comeback: Comeback = NEW) -> None:
        """One more caller has arrived."""

    def _redial_figures(self) -> dict[str, int]:
        return {
            "first_attempts": self._newcomers,
            "first_attempts_turned_away": self._turned_away[""],
            "redials": self._redials.total(),
            "redials_turned_away": self._turned_away[CONGESTION] + self._turned_away[BUSY],
            "redials_after_congestion": self._redials[CONGESTION],
            "redials_after_busy": self._redials[BUSY],
            "gave_up": self._gave_up,
        }

    @property
    def elapsed_ms(self) -> int:
        return self._exchange.now_ms - self._start_ms

    @property
    def done(self) -> bool:
        return not (self.arriving or self._present)

    def start(self, start_of_day_ms: int) -> None:
        self._start_ms, self._start_of_day_ms = self._exchange.now_ms, start_of_day_ms
        if self.profile.duration:
            self._exchange.after(self.profile.duration, self.stop)
        if self._replay:
            self._arrive_again()
        elif self.profile.concurrent:
            self._hold_population()
        else:
            self._schedule_arrival(0)
        self._sample()

    def interrupt(self) -> None:
        self.interrupted = True
        self.stop()

    def stop(self) -> None:
        """No more callers come, and those on the line hang up."""
        self._stop_arrivals()
        if not self._leaving:
            self._leaving = True
            self._present -= self._to_redial
            for place, caller in enumerate(self._callers):
                caller.leave(int(place * self.hang_up_gap_ms))

    def _stop_arrivals(self) -> None:
        if self.arriving:
            self.arriving = False
            self.offered_ms, self.offered_line_ms = self.elapsed_ms, self.tally.line_ms

    def _schedule_arrival(self, at_ms: float) -> None:
        """Poisson arrivals at the peak rate, thinned to the rate of the moment."""
        at_ms += self._random.expovariate((self.profile.rate or 0) * self._peak_level / 1000)
        self._exchange.after(ceil(at_ms) - self.elapsed_ms, partial(self._maybe_arrive, at_ms))

    def _maybe_arrive(self, at_ms: float) -> None:
        if self.arriving:
            if self._random.random() * self._peak_level < self.profile.level(
                at_ms, self._start_of_day_ms
            ):
                self._arrive()
            self._schedule_arrival(at_ms)

    def _arrive_again(self) -> None:
        if self.arriving:
            self._arrive(call := self._replay[self._newcomers])
            if self.arriving:
                gap_ms = self._replay[self._newcomers].start_ms - call.start_ms
                self._exchange.after(gap_ms, self._arrive_again)

    def _hold_population(self) -> None:
        profile, ramp_ms = self.profile, self.profile.ramp or 0
        level = profile.level(self.elapsed_ms, self._start_of_day_ms)
        self._population = round((profile.concurrent or 0) * level)
        self._fill()
        if self.arriving:
            step_ms = 1 + ramp_ms // POPULATION_STEPS if self.elapsed_ms < ramp_ms else 1000
            self._exchange.after(step_ms, self._hold_population)

    def _fill(self) -> None:
        while self.arriving and self._present + self._backing_off < self._population:
            self._arrive()

    def _arrive(self, replayed: Enquiry | None = None, comeback: Comeback = NEW) -> None:
        self._present += 1
        self.tally.calls += 1
        self._newcomers += 1
        if self._newcomers == self._most_calls:
            self._stop_arrivals()
        self._send(self._exchange.now_ms, replayed, comeback)

    def _enter(self, caller: Visitor) -> None:
        self._callers[caller] = None
        caller.call()
        if self._leaving:
            caller.leave()

    def _left(self, caller: Visitor | None, *, admitted: bool) -> None:
        """`caller` is None for one who never got as far as calling."""
        if caller:
            del self._callers[caller]
            if caller.turned_away:
                self._turned_away[caller.comeback.heard] += 1
                self._gave_up += not caller.redial
        if caller and (redial := caller.redial) and not self._leaving:
            self._to_redial += 1
            self._exchange.after(redial.wait_ms, partial(self._redial, redial))
        elif not self._population:
            self._present -= 1
        elif admitted:
            self._exchange.after(0, self._replace)
        else:
            refusals = 1 + (caller.comeback.refusals if caller else 0)
            self._present, self._backing_off = self._present - 1, self._backing_off + 1
            wait_ms = back_off_ms(refusals, self._waits)
            self._exchange.after(wait_ms, partial(self._come_back, refusals))

    def _redial(self, comeback: Comeback) -> None:
        if not self._leaving:
            self._to_redial -= 1
            self._redials[comeback.heard] += 1
            self.tally.calls += 1
            self._send(self._exchange.now_ms, None, comeback)

    def _come_back(self, refusals: int) -> None:
        self._backing_off -= 1
        if self.arriving and self._present + self._backing_off < self._population:
            self._arrive(None, Comeback(refusals))

    def _replace(self) -> None:
        self._present -= 1
        self._fill()

    def _sample(self) -> None:
        self.tally.sample(self.elapsed_ms)
        if self.arriving or self._present:
            self._exchange.after(self.tally.sample_every_ms, self._sample)


def back_off_ms(refusals: int, random: Random) -> int:
    """The wait doubles with each refusal in a row, and is scattered so that no crowd forms."""
    mean_ms = min(TURNED_AWAY_WAIT_MS << min(refusals - 1, 16), LONGEST_WAIT_MS)
    return int(mean_ms * (0.5 + random.random()))


def cards_wanted(profile: Profile) -> int:
    """A few more than there will be callers at once, unless the user said how many."""
    holding_ms = min(profile.mix.talk + IVR_AND_RINGING_MS, profile.duration or 1 << 62)
    at_once = profile.concurrent or (profile.rate or 0) * holding_ms / 1000
    return profile.cards or int(min(at_once, profile.calls or at_once) * 1.05) + 10


def time_of_day_ms(moment: datetime) -> int:
    return ((moment.hour * 60 + moment.minute) * 60 + moment.second) * 1000
