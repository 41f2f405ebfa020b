"""Searches for the fewest trunks, or the highest rate, that keeps blocking within a target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from math import log, sqrt

from ledger.errors import BadInput
from loadtest.load.erlang import fewest_trunks, most_erlangs
from loadtest.load.profile import Mix, Spike
from loadtest.load.trunk_group import Demand, Measured, Stretch, measure, replayed_hour
from loadtest.load.visits import Visits

MAX_ERLANGS = 20_000
LEAST_CALLERS, MOST_CALLERS = 100_000, 1_000_000  # In each trial, at an effort of 1.
LOSSES_WANTED, FEWEST_LOSSES = 1500, 10
RATE_STEP = 1.002


@dataclass(frozen=True)
class Size:
    """The intervals allow for the luck of the trials, and for the doubt in the mean visit."""

    trunks: int
    rate: float | None
    erlangs: float
    measured: Measured
    hour_ms: tuple[float, float] | None  # None for steady traffic.
    trunks_interval: tuple[int, int] | None = None
    rate_interval: tuple[float, float] | None = None
    erlang_b_trunks: int | None = None
    erlang_b_rate: float | None = None
    steeper_spikes: Sequence[Spike] = ()  # Than the hour that was sized for.


class Sizer:
    """`on_trial` hears of each number of trunks and rate before it is tried."""

    def __init__(
        self,
        visits: Visits,
        mix: Mix,
        target: float,
        seed: int,
        effort: float = 1,
        on_trial: Callable[[int, float | None], None] = lambda trunks, rate: None,
    ) -> None:
        self._visits, self._mix, self._target, self._seed = visits, mix, target, seed
        self._on_trial = on_trial
        self._callers = int(effort * min(max(LEAST_CALLERS, LOSSES_WANTED / target), MOST_CALLERS))

    def trunks_for(self, demand: Demand, rate: float) -> Size:
        erlangs, doubt, target = demand.erlangs(rate), self._visits.doubt, self._target
        trial, theory = self._trials(demand, erlangs), fewest_trunks(erlangs, target)
        stride, shift = 1 + int(sqrt(erlangs) / 8), round(erlangs * doubt + sqrt(erlangs) / 8)
        less, more = rate * (1 - doubt), rate * (1 + doubt)
        best = _least(lambda n: trial(n, rate).blocking <= target, theory, stride)
        low = _least(lambda n: trial(n, less).interval[0] <= target, best - shift, stride)
        high = _least(lambda n: trial(n, more).interval[1] <= target, best + shift, stride)
        interval = min(low, best), max(high, best)
        found = best, rate, erlangs, trial(best, rate), demand.hour_ms
        return Size(*found, trunks_interval=interval, erlang_b_trunks=theory)

    def rate_for(self, demand: Demand, trunks: int) -> Size:
        erlangs, doubt, target = (
            most_erlangs(trunks, self._target),
            self._visits.doubt,
            self._target,
        )
        trial, theory = self._trials(demand, erlangs), erlangs / demand.erlangs(1)
        # Steps count down from a rate that is surely too high: ten times the theory's.
        at_theory = round(log(10, RATE_STEP))

        def rate(steps: int) -> float:
            return float(f"{theory * RATE_STEP ** (at_theory - steps):.4g}")

        stride = round(log(1 + 0.1 / sqrt(trunks), RATE_STEP)) + 1
        best = _least(lambda n: trial(trunks, rate(n)).blocking <= target, at_theory, stride)
        low = _least(lambda n: trial(trunks, rate(n)).interval[1] <= target, best, stride)
        high = _least(lambda n: trial(trunks, rate(n)).interval[0] <= target, best, stride)
        interval = rate(max(low, best)) / (1 + doubt), rate(min(high, best)) / (1 - doubt)
        found = trunks, rate(best), demand.erlangs(rate(best)), trial(trunks, rate(best))
        return Size(*found, demand.hour_ms, rate_interval=interval, erlang_b_rate=theory)

    def trunks_for_replay(self) -> Size:
        """The calls are given, so there is no luck, and no interval."""
        stretch, erlangs = replayed_hour(self._visits)

        def trial(trunks: int) -> Measured:
            self._on_trial(trunks, None)
            return measure([stretch], trunks, erlangs, self._mix, self._seed)

        theory = fewest_trunks(erlangs, self._target)
        best = _least(lambda n: trial(n).blocking <= self._target, theory)
        hour_ms = stretch.from_ms, stretch.to_ms
        return Size(best, None, erlangs, trial(best), hour_ms, (best, best), erlang_b_trunks=theory)

    def _trials(self, demand: Demand, erlangs: float) -> Callable[[int, float], Measured]:
        if erlangs > MAX_ERLANGS:
            raise BadInput(f"{erlangs:,.0f} erlangs is over the limit of {MAX_ERLANGS:,}")

        @lru_cache(1)
        def stretches(rate: float) -> list[Stretch]:
            found = demand.stretches(rate, erlangs / demand.erlangs(1), self._callers, self._seed)
            if sum(len(stretch.arrive_ms) for stretch in found) * self._target < FEWEST_LOSSES:
                raise BadInput("too few callers come in the busy hour to measure such blocking")
            return found

        @cache
        def trial(trunks: int, rate: float) -> Measured:
            self._on_trial(trunks, rate)
            return measure(stretches(rate), trunks, demand.erlangs(rate), self._mix, self._seed)

        return trial


def _least(holds: Callable[[int], bool], guess: int, stride: int = 1) -> int:
    """The least number from 1 for which it holds, if it holds for all above that."""
    low = high = max(1, guess)
    if holds(high):
        while (low := max(0, high - stride)) and holds(low):
            high, stride = low, 2 * stride
    else:
        while not holds(high := low + stride):
            low, stride = high, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
