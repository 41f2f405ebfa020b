"""What a run has seen so far, in a fixed amount of memory."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import accumulate
from math import ceil, inf

from msgspec import json

from ledger.model import CallRecord, Charges, Reason
from loadtest.load.exchange import Timekeeper

MAX_MISMATCHES = 20
MAX_SAMPLES = 600
MAX_UNCOUNTED = 200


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

    def take_recent_most(self) -> float:
        """The worst since this was last asked."""
        self._count()
        most, self._recent_most = self._recent_most, 0
        return most

    def _count(self) -> None:
        values, self._uncounted = Counter(self._uncounted), []
        for value, times in values.items():
            self._counts[float(f"{value:.3g}")] += times
        self._least, self._most = min([self._least, *values]), max([self._most, *values])
        self._recent_most = max([self._recent_most, *values])

    def summary(self, speed: float = 1) -> dict[str, float | None]:
        """In real milliseconds."""
        self._count()
        values = sorted(self._counts)
        if not values:
            return dict.fromkeys(["min", "p50", "p99", "max"])
        ranks = list(accumulate(self._counts[value] for value in values))
        p50, p99 = (
            next(
                v for v, rank in zip(values, ranks, strict=True) if rank >= ceil(share * ranks[-1])
            )
            for share in (0.5, 0.99)
        )
        figures = {"min": self._least, "p50": p50, "p99": p99, "max": self._most}
        return {
            name: round(min(max(v, self._least), self._most) / speed, 3)
            for name, v in figures.items()
        }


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


class Tally:
    def __init__(self, exchange: Timekeeper) -> None:
        self.calls = self.lines = self.talking = self.peak_lines = 0
        self.answered = self.talk_ms = self.mismatch_count = 0
        self.vouchers: Counter[str] = Counter()  # Tries at one, by the prompt that followed.
        self.reasons: Counter[str] = Counter()
        self.turned_away: Counter[str] = Counter()
        self.revenue: defaultdict[str, int] = defaultdict(int)
        self.greeting_ms, self.setup_ms, self.cutoff_late_ms = Spread(), Spread(), Spread()
        self.mismatches: list[str] = []
        self.samples: list[Sample] = []
        self.sample_every_ms = 1000
        self.digest: Digest | None = None  # Set when the callers' copies are all that we have.
        self._exchange = exchange
        self._leavings_less_arrivals_ms = 0

    @property
    def line_ms(self) -> int:
        """The area under the count of lines in use."""
        return self._leavings_less_arrivals_ms + self.lines * self._exchange.now_ms

    def admitted(self, waited_ms: float | None) -> None:
        """A caller who dials directly waits for no greeting."""
        if waited_ms is not None:
            self.greeting_ms.add(waited_ms)
        self._leavings_less_arrivals_ms -= self._exchange.now_ms
        self.lines += 1
        if self.lines > self.peak_lines:
            self.peak_lines = self.lines

    def set_up(self, waited_ms: float) -> None:
        self.setup_ms.add(waited_ms)

    def disconnected(self, admitted: bool, reason: str) -> None:
        if admitted:
            self._leavings_less_arrivals_ms += self._exchange.now_ms
            self.lines -= 1
        elif reason in (Reason.CONGESTION, Reason.LEDGER_UNAVAILABLE):
            self.turned_away[reason] += 1

    def attempted(self, reason: str, talk_ms: int, charges: Charges) -> None:
        self.reasons[reason] += 1
        if talk_ms:
            self.answered += 1
            self.talk_ms += talk_ms
            for account, micros in charges.items():
                self.revenue[account] += micros

    def recorded(self, call: CallRecord) -> None:
        self.attempted(call.reason, call.talk_ms, call.charges)
        if self.digest:
            self.digest.add([call])

    def mismatch(self, what: str) -> None:
        self.mismatch_count += 1
        if len(self.mismatches) < MAX_MISMATCHES:
            self.mismatches.append(what)

    def sample(self, at_ms: int) -> None:
        totals = self.calls, self.turned_away.total(), sum(self.revenue.values())
        worst = self.setup_ms.take_recent_most(), self.cutoff_late_ms.take_recent_most()
        self.samples.append(Sample(at_ms, self.lines, self.talking, *totals, *worst))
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
