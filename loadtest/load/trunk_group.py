"""A quick simulation of trunks alone: callers seize one, hold it, or find none."""

from bisect import bisect_left
from dataclasses import dataclass
from heapq import heappop, heappush, heapreplace
from itertools import pairwise
from math import ceil, inf
from random import Random

import numpy as np

from ledger.dates import DAY_MS, HOUR_MS, MINUTE_MS
from loadtest.load.erlang import burstiness
from loadtest.load.intervals import LEAST_BATCHES, Interval, bursty_share_interval
from loadtest.load.periods import warm_up_ms
from loadtest.load.profile import Mix, Profile, Spike
from loadtest.load.tally import SLOT_MS
from loadtest.load.visits import Floats, Visits

STEADY_WARM_UPS = 4  # A steady stretch lasts this many of its warm-ups, at the least.
STEADY_STRETCHES, MOST_STRETCHES = 200, 20_000
_CURVE_POINTS = 2000


@dataclass(frozen=True)
class Stretch:
    """Callers in order of arrival. Those before `from_ms` only fill the trunks."""

    arrive_ms: list[float]
    held_ms: list[float]
    redials: list[bool]
    from_ms: float
    to_ms: float


@dataclass(frozen=True)
class Measured:
    blocking: float
    interval: Interval


def measure(stretches: list[Stretch], trunks: int, erlangs: float, mix: Mix, seed: int) -> Measured:
    random = Random(f"{seed} redials")
    batches = [
        _lose_with_redials(each, trunks, mix, random) if mix.redial else _lose(each, trunks)
        for each in stretches
    ]
    lost, callers = map(sum, zip(*batches, strict=True))
    interval = bursty_share_interval(batches, burstiness(trunks, erlangs))
    return Measured(lost / max(1, callers), interval)


def _lose(stretch: Stretch, trunks: int) -> tuple[int, int]:
    """How many callers found no trunk, and how many there were."""
    free_ms, lost, from_ms = [-1.0] * trunks, 0, stretch.from_ms
    for at_ms, held_ms in zip(stretch.arrive_ms, stretch.held_ms, strict=True):
        if free_ms[0] <= at_ms:
            heapreplace(free_ms, at_ms + held_ms)
        elif at_ms >= from_ms:
            lost += 1
    return lost, len(stretch.arrive_ms) - bisect_left(stretch.arrive_ms, from_ms)


def _lose_with_redials(stretch: Stretch, trunks: int, mix: Mix, random: Random) -> tuple[int, int]:
    """Every try counts, as it does in a load run."""
    free_ms, lost, tries = [-1.0] * trunks, 0, 0
    newcomers, waiting = len(stretch.arrive_ms), [(stretch.to_ms, -1)]
    share, most, per_ms, place = mix.redial, mix.most_redials, 1 / mix.redial_wait, 0
    while True:
        if place < newcomers and stretch.arrive_ms[place] <= waiting[0][0]:
            at_ms, redials, visit = stretch.arrive_ms[place], 0, place
            place += 1
        else:
            at_ms, redials = heappop(waiting)
            if redials < 0:
                return lost, tries
            visit = random.randrange(newcomers)
        counts = at_ms >= stretch.from_ms
        tries += counts
        if free_ms[0] <= at_ms:
            at_ms += stretch.held_ms[visit]
            heapreplace(free_ms, at_ms)
            again = stretch.redials[visit]
        else:
            lost += counts
            again = random.random() < share
        if again and redials < most:
            heappush(waiting, (at_ms + random.expovariate(per_ms), redials + 1))


class Demand:
    """The busy hour of a profile's traffic, at any rate. Steady traffic is all one busy hour."""

    def __init__(self, profile: Profile, start_of_day_ms: int, visits: Visits) -> None:
        self._profile, self._start_of_day_ms, self._visits = profile, start_of_day_ms, visits
        mix = profile.mix
        self._warm_ms = warm_up_ms(mix, visits.mean_ms)
        self._warm_ms += mix.most_redials * mix.redial_wait if mix.redial else 0
        self.hour_ms = None if profile.is_steady else busiest_hour_ms(profile, start_of_day_ms)
        self.level = 1.0
        if self.hour_ms:
            times_ms = np.linspace(*self.hour_ms, _CURVE_POINTS + 1)
            self.level = float(_levels(profile, start_of_day_ms, times_ms).mean())

    def steeper_spikes(self) -> list[Spike]:
        """Those that rise above all of the busy hour, in a quieter one that may yet block more."""
        if not self.hour_ms:
            return []

        def top(from_ms: int, to_ms: int) -> float:
            times_ms = np.linspace(from_ms, to_ms, _CURVE_POINTS + 1)
            return float(_levels(self._profile, self._start_of_day_ms, times_ms).max())

        (from_ms, to_ms), duration = self.hour_ms, self._profile.duration
        return [
            spike
            for spike in self._profile.spikes
            if spike.at < (duration or inf)
            and not from_ms <= spike.at < to_ms
            and top(spike.at, spike.at + spike.lasts) > top(from_ms, to_ms)
        ]

    def erlangs(self, rate: float) -> float:
        """Offered by first attempts."""
        return rate * self.level * self._visits.mean_ms / 1000

    def stretches(self, rate: float, near_rate: float, callers: int, seed: int) -> list[Stretch]:
        """Independent ones, which at `near_rate` would have about that many callers in all.

        A seed's luck is the same at every rate, so that a search compares like with like.
        """
        if self.hour_ms:
            from_ms, to_ms = self.hour_ms
            times_ms = np.linspace(max(0, from_ms - self._warm_ms), to_ms, _CURVE_POINTS + 1)
            levels = _levels(self._profile, self._start_of_day_ms, times_ms)
        else:
            from_ms = self._warm_ms
            span_ms = max(
                STEADY_WARM_UPS * from_ms, int(callers / STEADY_STRETCHES / near_rate * 1000)
            )
            to_ms = from_ms + span_ms
            times_ms, levels = np.array([0.0, to_ms]), np.ones(1)
        expected = np.concatenate([[0], np.cumsum(levels * np.diff(times_ms) * rate / 1000)])
        counted = near_rate * self.level * (to_ms - from_ms) / 1000
        count = min(max(LEAST_BATCHES, ceil(callers / counted)), MOST_STRETCHES)
        shape = int(expected[-1] + 8 * expected[-1] ** 0.5) + 8, count  # Ample, for each.
        gaps, picks = (np.random.default_rng([abs(seed), part]) for part in (0, 1))
        arrivals = gaps.standard_exponential(shape).cumsum(axis=0).T
        in_time = arrivals < expected[-1]
        chosen = picks.integers(len(self._visits.held_ms), size=shape).T[in_time]
        arrive_ms = np.interp(arrivals[in_time], expected, times_ms).tolist()
        held_ms, redials = (
            self._visits.held_ms[chosen].tolist(),
            self._visits.redials[chosen].tolist(),
        )
        return [
            Stretch(arrive_ms[first:end], held_ms[first:end], redials[first:end], from_ms, to_ms)
            for first, end in pairwise([0, *in_time.sum(axis=1).cumsum().tolist()])
        ]


def _levels(profile: Profile, start_of_day_ms: int, times_ms: Floats) -> Floats:
    """Midway between each time and the next."""
    middles = ((times_ms[1:] + times_ms[:-1]) / 2).tolist()
    return np.array([profile.level(at_ms, start_of_day_ms) for at_ms in middles])


def busiest_hour_ms(profile: Profile, start_of_day_ms: int) -> tuple[int, int]:
    """The sixty minutes in which most callers are due, or all of a shorter duration."""
    edges = [at for spike in profile.spikes for at in (spike.at, spike.at + spike.lasts)]
    # After the last change of shape, one more day has all that any later one has.
    end_ms = max([profile.ramp or 0, *edges]) + DAY_MS + 2 * HOUR_MS
    if profile.duration:
        # A whole day has every hour of the curve, even the one that its start cuts in two.
        whole_day = profile.day_curve and profile.duration >= DAY_MS
        end_ms = min(end_ms, profile.duration + 2 * HOUR_MS * whole_day)
    if end_ms <= HOUR_MS:
        return 0, end_ms
    grid = np.arange(0, end_ms + 1, MINUTE_MS)
    times_ms = np.union1d(grid, [edge for edge in edges if edge < end_ms]).astype(float)
    levels = _levels(profile, start_of_day_ms, times_ms)
    due = np.concatenate([[0], np.cumsum(levels * np.diff(times_ms))])
    starts = np.arange(0, end_ms - HOUR_MS + 1, SLOT_MS)
    hours = np.interp(starts + HOUR_MS, times_ms, due) - np.interp(starts, times_ms, due)
    best = starts[hours >= hours.max() * (1 - 1e-9)]
    # Of equal hours, the middle of the last series: an early one finds the trunks still filling.
    series = np.split(best, np.flatnonzero(np.diff(best) > SLOT_MS) + 1)[-1]
    start_ms = int(series[len(series) // 2])
    return start_ms, start_ms + HOUR_MS


def replayed_hour(visits: Visits) -> tuple[Stretch, float]:
    """The sixty minutes of a replay that hold trunks longest, and their erlangs."""
    starts, ends = visits.start_ms, np.sort(visits.start_ms + visits.held_ms)
    last_ms = float(starts[-1]) + 1
    span_ms = min(HOUR_MS, last_ms)
    froms = np.arange(0, last_ms - span_ms + SLOT_MS, SLOT_MS) if last_ms > HOUR_MS else np.zeros(1)

    def time_since(moments: Floats, at_ms: Floats) -> Floats:
        past = np.searchsorted(moments, at_ms)
        total: Floats = past * at_ms - np.concatenate([[0], moments.cumsum()])[past]
        return total

    before, after = (time_since(starts, t) - time_since(ends, t) for t in (froms, froms + span_ms))
    best = int((after - before).argmax())
    from_ms, to_ms = float(froms[best]), float(froms[best]) + span_ms
    count = int(np.searchsorted(starts, to_ms))
    stretch = Stretch(starts[:count].tolist(), visits.held_ms[:count].tolist(), [], from_ms, to_ms)
    return stretch, float(after[best] - before[best]) / span_ms
