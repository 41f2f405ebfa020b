"""Which rate period is in force when, through holidays and clock changes."""

import math
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from ledger.dates import DAY_MS, MINUTE_MS, to_datetime
from switch.tariff.schema import Holidays, Period

_CACHED_DAYS = 4096
_ZONE_STEP_MINUTES = 15  # Every zone's offset, and every clock change, falls on a quarter hour.


class Schedule:
    def __init__(self, periods: Mapping[str, Period], holidays: Holidays) -> None:
        self._timed = {name: p for name, p in periods.items() if p.days or p.hours}
        self._otherwise = next((name for name in periods if name not in self._timed), "")
        self._holidays = holidays
        spans = [holidays.hours, *(period.hours for period in periods.values() if period.hours)]
        edges = [edge for span in spans for edge in (span.start, span.stop)]
        self._step_ms = math.gcd(_ZONE_STEP_MINUTES, *edges) * MINUTE_MS
        self._changes_on = lru_cache(_CACHED_DAYS)(self._find_changes)

    def stretches(self, start_ms: int, length_ms: int, zone: ZoneInfo) -> list[tuple[int, str]]:
        """Each period that a call passes through, with how far into the call it begins."""
        found = [(0, "")]
        for day in range(start_ms // DAY_MS, (start_ms + length_ms) // DAY_MS + 1):
            for at_ms, period in self._changes_on(day, zone):
                if at_ms <= start_ms:
                    found[0] = (0, period)
                elif at_ms < start_ms + length_ms and period != found[-1][1]:
                    found.append((at_ms - start_ms, period))
        return found

    def _find_changes(self, day: int, zone: ZoneInfo) -> list[tuple[int, str]]:
        """Walks a UTC day and reads the local clock, so a skipped or repeated hour is no case."""
        changes: list[tuple[int, str]] = []
        for at_ms in range(day * DAY_MS, (day + 1) * DAY_MS, self._step_ms):
            period = self._period_at(to_datetime(at_ms, zone))
            if not changes or period != changes[-1][1]:
                changes.append((at_ms, period))
        return changes

    def _period_at(self, local: datetime) -> str:
        minute, holidays = local.hour * 60 + local.minute, self._holidays
        if minute in holidays.hours and any(day.falls_on(local.date()) for day in holidays.dates):
            return holidays.period
        for name, period in self._timed.items():
            if local.weekday() in (period.days or range(7)) and minute in (
                period.hours or [minute]
            ):
                return name
        return self._otherwise
