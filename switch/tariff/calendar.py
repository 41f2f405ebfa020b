"""Days, hours and holidays as a tariff spells them."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from ledger.errors import BadInput, quoted

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "last": -1}


@dataclass(frozen=True)
class Holiday:
    """A day of the month or, with a `weekday`, the nth such weekday; -1 is the last."""

    month: int
    nth: int
    weekday: int | None = None

    def falls_on(self, day: date) -> bool:
        if day.month != self.month or self.weekday not in (None, day.weekday()):
            return False
        if self.weekday is None:
            return day.day == self.nth
        if self.nth == -1:
            return (day + timedelta(weeks=1)).month != self.month
        return (day.day + 6) // 7 == self.nth


def parse_holiday(text: str) -> Holiday:
    try:
        match text.lower().split():
            case [month, day]:
                valid = date(2000, _MONTHS.index(month[:3]) + 1, int(day))
                return Holiday(valid.month, valid.day)
            case [nth, weekday, "of" | "in", month]:
                month_number = _MONTHS.index(month[:3]) + 1
                return Holiday(month_number, _ORDINALS[nth], _WEEKDAYS.index(weekday[:3]))
    except (ValueError, KeyError, OverflowError):
        pass
    raise BadInput(f"{quoted(text)} is not a holiday such as 'July 4' or 'last Monday of May'")


def parse_days(text: str) -> frozenset[int]:
    """`Mon-Fri` or `Sat, Sun`, as weekday numbers. A range may wrap, as `Sun-Fri` does."""
    days: set[int] = set()
    for span in text.lower().split(","):
        ends = [name.strip()[:3] for name in span.split("-")]
        if len(ends) > 2 or not set(ends) <= set(_WEEKDAYS):
            raise BadInput(f"{quoted(text)} is not a set of days such as 'Mon-Fri' or 'Sat, Sun'")
        first, last = _WEEKDAYS.index(ends[0]), _WEEKDAYS.index(ends[-1])
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return frozenset(days)


def parse_hours(text: str) -> range:
    """`08:00-17:00`, as minutes of the day, up to but not including the end."""
    match = re.fullmatch(r"(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)", text.strip())
    if match:
        start, end = int(match[1]) * 60 + int(match[2]), int(match[3]) * 60 + int(match[4])
        if start < end <= 24 * 60:
            return range(start, end)
    raise BadInput(f"{quoted(text)} is not a span within one day such as '08:00-17:00'")
