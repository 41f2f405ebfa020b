"""The parts of a run that a planner reads: its busy hour, and its steady state."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import exp, log
from statistics import NormalDist
from typing import Any

from ledger.dates import DAY_MS, HOUR_MS
from loadtest.load.erlang import burstiness, erlang_b
from loadtest.load.intervals import Interval, bursty_share_interval, rounded
from loadtest.load.profile import Mix
from loadtest.load.tally import SLOT_MS, Sample, Usage

BATCHES = 12
WARM_UP_VISITS = 5
STILL_TO_BUILD = 0.02  # The share of the traffic that may be missing when the warm-up ends.
_HOUR_SLOTS, _DAY_SLOTS = HOUR_MS // SLOT_MS, DAY_MS // SLOT_MS


@dataclass(frozen=True)
class Period:
    start_ms: int  # From the start of the run.
    span_ms: int  # All its days together, if it is the same hour of several.
    batches: Sequence[Usage]

    @property
    def callers(self) -> int:
        return sum(batch.callers for batch in self.batches)

    @property
    def blocking(self) -> float:
        return sum(batch.congested for batch in self.batches) / max(1, self.callers)

    @property
    def carried_erlangs(self) -> float:
        return sum(batch.line_ms for batch in self.batches) / max(1, self.span_ms)

    @property
    def offered_erlangs(self) -> float | None:
        blocking = self.blocking
        return self.carried_erlangs / (1 - blocking) if blocking < 1 else None

    def blocking_interval(self, trunks: int | None) -> Interval:
        offered = self.offered_erlangs
        bursts = burstiness(trunks, offered) if trunks and offered else 1
        return bursty_share_interval([(b.congested, b.callers) for b in self.batches], bursts)

    def figures(self, trunks: int | None, *, poisson: bool) -> dict[str, Any]:
        """Erlang B is given only for the `poisson` arrivals that it assumes."""
        offered = self.offered_erlangs
        theory = erlang_b(trunks, offered) if poisson and trunks and offered else None
        return {
            "calls": self.callers,
            "carried_erlangs": round(self.carried_erlangs, 3),
            "offered_erlangs": offered and round(offered, 3),
            "blocking": round(self.blocking, 6),
            "blocking_interval": rounded(self.blocking_interval(trunks)),
            "erlang_b": theory and round(theory, 6),
        }


def between(samples: Iterable[Sample], start_ms: float, end_ms: float) -> Period | None:
    """From the first sample in that time to the last."""
    inside = [sample for sample in samples if start_ms <= sample.at_ms <= end_ms]
    if len(inside) < 2:
        return None
    places = sorted({n * (len(inside) - 1) // BATCHES for n in range(BATCHES + 1)})
    batches = [b.usage - a.usage for a, b in pairwise(inside[place] for place in places)]
    return Period(inside[0].at_ms, inside[-1].at_ms - inside[0].at_ms, batches)


def hours(slots: dict[int, Usage], end_ms: int, *, daily: bool) -> list[Period]:
    """Each sixty minutes that had traffic. `daily` takes the same hour of every day together."""
    last = end_ms // SLOT_MS - _HOUR_SLOTS
    starts = {slot - back for slot in slots for back in range(_HOUR_SLOTS)}
    groups: defaultdict[int, list[int]] = defaultdict(list)
    for start in sorted(start for start in starts if 0 <= start <= last):
        groups[start % _DAY_SLOTS if daily else start].append(start)
    idle, found = Usage(), []
    for first in groups:
        days = range(first, last + 1, _DAY_SLOTS) if daily else [first]
        batches = [slots.get(start + n, idle) for start in days for n in range(_HOUR_SLOTS)]
        found.append(Period(first * SLOT_MS, len(days) * HOUR_MS, batches))
    return found


def busiest(periods: Iterable[Period]) -> Period | None:
    return max(periods, key=lambda hour: (hour.offered_erlangs or 0, hour.callers), default=None)


def warm_up_ms(mix: Mix, visit_ms: float) -> int:
    """How long an empty switch takes to fill, given the mean visit. Long calls make it longer."""
    sigma, above = mix.talk_sigma, NormalDist().cdf

    def missing(means: float) -> float:
        """The share of all talk that comes later in its call than this many mean talk times."""
        deviations = log(means) / sigma
        return above(sigma / 2 - deviations) - means * above(-sigma / 2 - deviations)

    means = 1.0
    while missing(means) > STILL_TO_BUILD:
        means *= exp(0.05)
    return int(max(WARM_UP_VISITS, means) * visit_ms)
