"""Fits a rate and a day curve to the moments at which calls began."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, time, tzinfo
from math import inf, sqrt

from ledger.dates import DAY_MS, HOUR_MS, MINUTE_MS, to_datetime, to_ms
from ledger.errors import BadInput

MAX_DAYS = 4000
CALLS_FOR_A_CURVE, HOURS_FOR_A_CURVE = 200, 3
_QUARTER_MS = 15 * MINUTE_MS  # Every zone is a whole number of these from UTC.
_CHANCE = 4  # Standard deviations, within which a difference may be only chance.
_SHARPENINGS = 20


@dataclass(frozen=True)
class Pace:
    per_second: float  # At the peak.
    duration_ms: int
    hourly: list[float] | None = None


class Times:
    def __init__(self, source: str, zone: tzinfo) -> None:
        self.notes: list[str] = []
        self._source, self._zone = source, zone
        self._quarters: Counter[int] = Counter()
        self._days: set[date] = set()
        self._first_ms, self._last_ms = inf, -inf
        self._timed = False  # Whether any call is off the quarter hour.

    def add(self, at_ms: int) -> None:
        self._first_ms, self._last_ms = min(self._first_ms, at_ms), max(self._last_ms, at_ms)
        if (quarter := at_ms // _QUARTER_MS) not in self._quarters:
            self._days.add(to_datetime(at_ms, self._zone).date())
            if len(self._days) > MAX_DAYS:
                raise BadInput(f"{self._source}: over the limit of {MAX_DAYS:,} days with calls")
        self._quarters[quarter] += 1
        self._timed |= at_ms % _QUARTER_MS > 0

    def fit(self) -> Pace:
        calls, days = self._quarters.total(), self._days
        if empty := (max(days) - min(days)).days + 1 - len(days):
            self.notes.append(f"Days with no calls are left out: {empty:,}.")
        if not self._timed and len(self._quarters) == len(days):
            self.notes.append("Not fitted: the day curve, as the calls have dates but no times.")
            return Pace(calls / len(days) / (DAY_MS / 1000), DAY_MS)
        covered_ms = self._covered_ms()
        if not (span_ms := sum(covered_ms)):
            raise BadInput(f"{self._source}: all calls are at one moment, so there is no rate")
        pace = Pace(1000 * (calls - 1) / span_ms, min(DAY_MS, 1000 * -(-span_ms // 1000)))
        counts = [0] * 24
        for quarter, count in self._quarters.items():
            counts[_nearest_hour(to_datetime(quarter * _QUARTER_MS, self._zone))] += count
        if calls < CALLS_FOR_A_CURVE or span_ms < HOURS_FOR_A_CURVE * HOUR_MS:
            self.notes.append(
                f"Not fitted: the day curve, which needs {CALLS_FOR_A_CURVE} calls"
                f" over {HOURS_FOR_A_CURVE} hours. The rate is the mean."
            )
        elif _is_steady(counts, covered_ms):
            self.notes.append("There is no day curve, as the hours differ only by chance.")
        else:
            pace = self._curve(counts, covered_ms)
        self._compare_busiest(pace.per_second, 15 if span_ms < 2 * HOUR_MS else 60)
        return pace

    def _covered_ms(self) -> list[int]:
        """For how long the file watched the hour around each o'clock."""
        covered_ms = [0] * 24
        for day in self._days:
            for quarter in range(96):
                local = datetime.combine(day, time(quarter // 4, quarter % 4 * 15), self._zone)
                at_ms = to_ms(local)
                part_ms = min(at_ms + _QUARTER_MS, self._last_ms) - max(at_ms, self._first_ms)
                covered_ms[_nearest_hour(local)] += int(max(0, part_ms))
        return covered_ms

    def _curve(self, counts: list[int], covered_ms: list[int]) -> Pace:
        if unseen := covered_ms.count(0):
            self.notes.append(f"Hours of the day that the file lacks have no traffic: {unseen}.")
        means = [1000 * n / max(HOUR_MS, ms) for n, ms in zip(counts, covered_ms, strict=True)]
        # A profile draws lines between the o'clocks, so the mean around one is 3/4 its own and
        # 1/8 each neighbour's. Taking the means for the points would flatten the busy hour.
        points = means
        for _ in range(_SHARPENINGS):
            points = [
                max(0, (mean - (points[hour - 1] + points[hour - 23]) / 8) * 4 / 3)
                for hour, mean in enumerate(means)
            ]
        peak = max(points)
        return Pace(peak * sum(means) / sum(points), DAY_MS, [point / peak for point in points])

    def _compare_busiest(self, per_second: float, minutes: int) -> None:
        quarters, fitted = self._quarters, per_second * 60 * minutes
        within = range(minutes * MINUTE_MS // _QUARTER_MS)
        calls, first = max((sum(quarters[q + n] for n in within), q) for q in quarters)
        if calls > max(1.1 * fitted, fitted + _CHANCE * sqrt(fitted) + _CHANCE):
            began = to_datetime(first * _QUARTER_MS, self._zone)
            self.notes.append(
                f"Not fitted: the {minutes} minutes from {began:%Y-%m-%d %H:%M} had {calls:,}"
                f" calls, and the profile's busiest have {fitted:,.0f}. Raise the rate to match."
            )


def _nearest_hour(local: datetime) -> int:
    return (local.hour + (local.minute >= 30)) % 24


def _is_steady(counts: list[int], covered_ms: list[int]) -> bool:
    """By the chi-squared test."""
    per_ms = sum(counts) / sum(covered_ms)
    hours = [(n, per_ms * ms) for n, ms in zip(counts, covered_ms, strict=True) if ms]
    freedom = len(hours) - 1
    spread = sum((n - expected) ** 2 / max(1, expected) for n, expected in hours)
    return spread < freedom + _CHANCE * sqrt(2 * freedom)
