"""What a run has seen so far, in memory that does not grow with its calls."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from hashlib import sha256
from itertools import accumulate
from math import ceil, inf, sqrt
from typing import NamedTuple, Protocol

from msgspec import Struct, json

from ledger.dates import MINUTE_MS
from ledger.model import CallRecord, Charges, Reason
from loadtest.load.intervals import Interval, Z
from switch.control.timers import NEVER_MS

MAX_MISMATCHES = 20
MAX_SAMPLES = 600
MAX_UNCOUNTED = 200
SLOT_MS = 5 * MINUTE_MS  # The busy hour may start at any multiple of this.
PERCENTILES = {"p50": 0.5, "p99": 0.99}


class Spread:
    """Percentiles to three figures, and the exact ends."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()
        self._least, self._most = inf, -inf
        self._recent_most = 0.0
        self._uncounted: list[float] = []

    def add(self, value: float) -> None:
        self._uncounted.append(value)
        if len(self._uncounted) == MAX_UNCOUNTED:
            self._count()

    @property
    def recent_most(self) -> float:
        self._count()
        return self._recent_most

    def forget_recent(self) -> None:
        self._count()
        self._recent_most = 0

    def _count(self) -> None:
        values, self._uncounted = Counter(self._uncounted), []
        for value, times in values.items():
            self._counts[float(f"{value:.3g}")] += times
        self._least, self._most = min([self._least, *values]), max([self._most, *values])
        self._recent_most = max([self._recent_most, *values])

    def absorb(self, other: "Spread") -> None:
        other._count()
        self._counts.update(other._counts)
        self._least, self._most = min(self._least, other._least), max(self._most, other._most)
        self._recent_most = max(self._recent_most, other._recent_most)

    def summary(self, speed: float = 1) -> dict[str, float | None]:
        """In real milliseconds."""
        self._count()
        if not self._counts:
            return dict.fromkeys(["min", *PERCENTILES, "max"])
        count = self._counts.total()
        middle = {name: self._ranked(share * count) for name, share in PERCENTILES.items()}
        figures = {"min": self._least, **middle, "max": self._most}
        return {name: round(value / speed, 3) for name, value in figures.items()}

    def intervals(self, speed: float = 1) -> dict[str, Interval]:
        """Of each percentile, if the values are independent."""
        self._count()
        count, found = self._counts.total(), {}
        for name, share in PERCENTILES.items() if count else ():
            reach = Z * sqrt(count * share * (1 - share))
            low, high = (self._ranked(share * count + side * reach) / speed for side in (-1, 1))
            found[name] = low, high
        return found

    def _ranked(self, rank: float) -> float:
        values = sorted(self._counts)
        ranks = list(accumulate(self._counts[value] for value in values))
        value = values[bisect_left(ranks, min(ceil(rank), ranks[-1]))]
        return min(max(value, self._least), self._most)


class Digest:
    """Of call records, in the order that they settled."""

    def __init__(self) -> None:
        self._hash, self._encode = sha256(), json.Encoder().encode_lines

    def add(self, calls: Iterable[CallRecord]) -> None:
        # Without the SIP fields and an empty `access`, so that a seed keeps its released digest.
        lines = self._encode(calls).replace(b",null,null,null]\n", b"]\n")
        self._hash.update(lines.replace(b",null]\n", b"]\n"))

    def __str__(self) -> str:
        return self._hash.hexdigest()[:32]


class Usage(Struct, frozen=True, gc=False):
    """Of the trunks, over some time."""

    callers: int = 0  # Who got a line, or were turned away.
    congested: int = 0
    line_ms: int = 0

    def __add__(self, other: "Usage") -> "Usage":
        callers, congested = self.callers + other.callers, self.congested + other.congested
        return Usage(callers, congested, self.line_ms + other.line_ms)

    def __sub__(self, other: "Usage") -> "Usage":
        return self + Usage(-other.callers, -other.congested, -other.line_ms)


@dataclass(frozen=True)
class Sample:
    at_ms: int
    lines: int
    talking: int
    calls: int  # These three are running totals.
    turned_away: int
    revenue_micros: int
    setup_ms: float  # These two are the worst since the sample before.
    cutoff_late_ms: float
    usage: Usage = field(default_factory=Usage)  # A running total too.


def _samples_together(
    each: Sequence[Sequence[Sample]], times_ms: Iterable[int]
) -> Iterator[Sample]:
    """A longer run's times are some of a shorter one's, and then go on past its last sample."""
    reached = [0] * len(each)
    for at_ms in times_ms:
        latest: list[Sample] = []
        since: list[Sample] = []
        for job, samples in enumerate(each):
            end = bisect_right(samples, at_ms, key=lambda sample: sample.at_ms)
            latest += samples[end - 1 : end]
            since += samples[reached[job] : end]
            reached[job] = end
        yield Sample(
            at_ms,
            sum(sample.lines for sample in latest),
            sum(sample.talking for sample in latest),
            sum(sample.calls for sample in latest),
            sum(sample.turned_away for sample in latest),
            sum(sample.revenue_micros for sample in latest),
            max((sample.setup_ms for sample in since), default=0),
            max((sample.cutoff_late_ms for sample in since), default=0),
            sum((sample.usage for sample in latest), Usage()),
        )


class _Clock(Protocol):
    @property
    def now_ms(self) -> int: ...


class _StoppedClock(NamedTuple):
    now_ms: int


_SUMS = (
    *("calls", "lines", "talking", "admissions", "answered", "mismatch_count"),
    *("talk_ms", "talk_squares", "price_squares"),
)
SPREADS = ("greeting_ms", "setup_ms", "cutoff_late_ms")


class Tally:
    def __init__(self, exchange: _Clock) -> None:
        self.calls = self.lines = self.talking = self.peak_lines = 0
        self.answered = self.talk_ms = self.mismatch_count = 0
        self.admissions = 0
        self.talk_squares = self.price_squares = 0  # Of each call, to tell how much they vary.
        self.vouchers: Counter[str] = Counter()  # Tries at one, by the prompt that followed.
        self.reasons: Counter[str] = Counter()
        self.turned_away: Counter[str] = Counter()
        self.revenue: defaultdict[str, int] = defaultdict(int)
        self.greeting_ms, self.setup_ms, self.cutoff_late_ms = Spread(), Spread(), Spread()
        self.mismatches: list[str] = []
        self.samples: list[Sample] = []
        self.sample_every_ms = 1000
        self.slots: dict[int, Usage] = {}  # By their number from the start, but for idle ones.
        self.digest: Digest | None = None  # Set when the callers' copies are all that we have.
        self._exchange = exchange
        self._leavings_less_arrivals_ms = 0
        self._slot, self._before_slot = 0, Usage()
        self._slot_ends_ms = NEVER_MS  # The first sample starts the first.

    def stopped(self) -> "Tally":
        """A copy that no longer needs the switch, so that it can be pickled."""
        self.close_slots()
        still = copy(self)
        still._exchange, still.digest = _StoppedClock(self._exchange.now_ms), None
        return still

    @classmethod
    def together(cls, parts: Sequence["Tally"]) -> "Tally":
        """Of runs that began together. Its peak is only the most that is known to be reached."""
        whole = cls(_StoppedClock(0))
        for name in _SUMS:
            setattr(whole, name, sum(getattr(part, name) for part in parts))
        for part in parts:
            for name in ("vouchers", "reasons", "turned_away"):
                getattr(whole, name).update(getattr(part, name))
            for name in SPREADS:
                getattr(whole, name).absorb(getattr(part, name))
            for account, micros in part.revenue.items():
                whole.revenue[account] += micros
            for slot, usage in part.slots.items():
                whole.slots[slot] = usage + whole.slots.get(slot, Usage())
            whole.mismatches = [*whole.mismatches, *part.mismatches][:MAX_MISMATCHES]
            whole._leavings_less_arrivals_ms += part.line_ms
        longest = max(parts, key=lambda part: [sample.at_ms for sample in part.samples[-1:]])
        times_ms = (sample.at_ms for sample in longest.samples)
        whole.samples = list(_samples_together([p.samples_to_the_end() for p in parts], times_ms))
        whole.sample_every_ms = longest.sample_every_ms
        whole.peak_lines = max([p.peak_lines for p in parts] + [s.lines for s in whole.samples])
        return whole

    @property
    def line_ms(self) -> int:
        """The area under the count of lines in use."""
        return self.usage.line_ms

    @property
    def usage(self) -> Usage:
        return self._usage(self._exchange.now_ms)

    def _usage(self, at_ms: int) -> Usage:
        """Up to a moment since the count of lines last changed."""
        callers = self.admissions + self.turned_away.total()
        line_ms = self._leavings_less_arrivals_ms + self.lines * at_ms
        return Usage(callers, self.turned_away[Reason.CONGESTION], line_ms)

    def close_slots(self) -> None:
        """Those that have ended by now."""
        while (over_ms := self._exchange.now_ms - self._slot_ends_ms) >= 0:
            usage = self._usage(self._slot_ends_ms)
            if usage != self._before_slot:
                self.slots[self._slot] = usage - self._before_slot
            passed = 1 if self.lines else 1 + over_ms // SLOT_MS
            self._slot, self._before_slot = self._slot + passed, usage
            self._slot_ends_ms += passed * SLOT_MS

    def admitted(self, waited_ms: float | None) -> None:
        """A caller who dials directly waits for no greeting."""
        if waited_ms is not None:
            self.greeting_ms.add(waited_ms)
        if (now_ms := self._exchange.now_ms) >= self._slot_ends_ms:
            self.close_slots()
        self._leavings_less_arrivals_ms -= now_ms
        self.admissions += 1
        self.lines += 1
        if self.lines > self.peak_lines:
            self.peak_lines = self.lines

    def set_up(self, waited_ms: float) -> None:
        self.setup_ms.add(waited_ms)

    def disconnected(self, admitted: bool, reason: str) -> None:
        if (now_ms := self._exchange.now_ms) >= self._slot_ends_ms:
            self.close_slots()
        if admitted:
            self._leavings_less_arrivals_ms += now_ms
            self.lines -= 1
        elif reason in (Reason.CONGESTION, Reason.LEDGER_UNAVAILABLE):
            self.turned_away[reason] += 1

    def attempted(self, reason: str, talk_ms: int, charges: Charges) -> None:
        self.reasons[reason] += 1
        if talk_ms:
            self.answered += 1
            self.talk_ms += talk_ms
            self.talk_squares += talk_ms * talk_ms
            price = 0
            for account, micros in charges.items():
                self.revenue[account] += micros
                price += micros
            self.price_squares += price * price

    def recorded(self, call: CallRecord) -> None:
        self.attempted(call.reason, call.talk_ms, call.charges)
        if self.digest:
            self.digest.add([call])

    def mismatch(self, what: str) -> None:
        self.mismatch_count += 1
        if len(self.mismatches) < MAX_MISMATCHES:
            self.mismatches.append(what)

    def samples_to_the_end(self) -> list[Sample]:
        """With the one that was due next, so that the last totals are the run's."""
        if not self.samples:
            return []
        return [*self.samples, self._sampled(self.samples[-1].at_ms + self.sample_every_ms)]

    def _sampled(self, at_ms: int) -> Sample:
        totals = self.calls, self.turned_away.total(), sum(self.revenue.values())
        worst = self.setup_ms.recent_most, self.cutoff_late_ms.recent_most
        return Sample(at_ms, self.lines, self.talking, *totals, *worst, self.usage)

    def sample(self, at_ms: int) -> None:
        if not self.samples:
            self._slot_ends_ms = self._exchange.now_ms - at_ms + SLOT_MS
        self.samples.append(self._sampled(at_ms))
        self.setup_ms.forget_recent()
        self.cutoff_late_ms.forget_recent()
        if len(self.samples) == MAX_SAMPLES:
            self.sample_every_ms *= 2
            self.samples = [
                replace(
                    later,
                    setup_ms=max(earlier.setup_ms, later.setup_ms),
                    cutoff_late_ms=max(earlier.cutoff_late_ms, later.cutoff_late_ms),
                )
                for earlier, later in zip(self.samples[::2], self.samples[1::2], strict=True)
            ]
