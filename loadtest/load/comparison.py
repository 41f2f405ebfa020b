"""What changed between two load runs, and whether luck could explain it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot
from pathlib import Path
from typing import Any

from ledger.errors import BadInput, quoted, suggestion
from ledger.money import parse_fixed
from loadtest.load.intervals import Interval
from loadtest.load.thresholds import MEASURES, SHARES

MAX_BYTES = 10_000_000
COMPARED = (*MEASURES, "revenue_total", "limit.held")
_NAMES = ("mode", "tariff", "trunks", "jobs", "seed")


@dataclass(frozen=True)
class Run:
    path: Path
    ok: bool
    interrupted: bool
    generator_bound: bool
    settings: dict[str, str]
    values: dict[str, float]
    intervals: dict[str, Interval]


@dataclass(frozen=True)
class Change:
    measure: str
    before: float | None
    after: float | None
    noise: float | None  # The most that luck would move it this way. None if that is not known.

    @property
    def by(self) -> float | None:
        if self.before is None or self.after is None:
            return None
        return round(self.after - self.before, 9)

    @property
    def verdict(self) -> str:
        if self.by is None:
            return "not in both"
        if not self.by:
            return "same"
        if self.noise is None:
            return "noise unknown"
        return "within noise" if abs(self.by) <= self.noise else "changed"


@dataclass(frozen=True)
class Allowance:
    """How far a measure may move one way: by an amount, or by a share of what it was."""

    measure: str
    amount: float
    is_share: bool
    is_rise: bool

    def broken_by(self, change: Change | None) -> str | None:
        if change is None or change.by is None:
            return f"{self.measure} was not measured in both runs"
        return None if change.verdict == "within noise" else self._passed_by(change)

    def doubted_by(self, change: Change | None) -> str | None:
        """Runs that are too short would otherwise keep any limit, and say nothing."""
        if change and change.verdict == "within noise" and (passed := self._passed_by(change)):
            return f"{passed}. That is within the noise, so only longer runs can tell."
        return None

    def _passed_by(self, change: Change) -> str | None:
        moved = (change.by or 0) * (1 if self.is_rise else -1)
        if moved <= round(self.amount * (abs(change.before or 0) if self.is_share else 1), 9):
            return None
        way = "rose" if self.is_rise else "fell"
        limit = f"{self.amount * 100:g}%" if self.is_share else f"{self.amount:g}"
        if self.is_share and self.measure.endswith(SHARES):
            limit += f" of what it was (for percentage points, give {self.amount:g})"
        ends = f"from {change.before:.10g} to {change.after:.10g}"
        return f"{self.measure} {way} {ends}, which is more than {limit}"


def parse_allowance(text: str, *, is_rise: bool) -> Allowance:
    measure, _, limit = text.partition("=")
    if measure not in COMPARED:
        raise BadInput(f"there is no measure {quoted(measure)}{suggestion(measure, COMPARED)}")
    is_share = limit.endswith("%")
    amount = parse_fixed(limit.removesuffix("%"), 9) / (1e11 if is_share else 1e9)
    return Allowance(measure, amount, is_share, is_rise)


def read_run(path: Path) -> Run:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise BadInput(f"{path}: over the limit of {MAX_BYTES:,} bytes")
    try:
        return _run(path, json.loads(data, object_pairs_hook=_without_repeats))
    except (ValueError, RecursionError) as error:
        raise BadInput(
            f"{path}: is not what one `cardswitch load --json` prints: {error}"
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return found


def _run(path: Path, figures: object) -> Run:
    whole = _table("it", figures)
    for key, kind in (("mode", str), ("calls", int), ("ok", bool), ("interrupted", bool)):
        if not isinstance(whole.get(key), kind):
            raise ValueError(f"{key} is missing, or of the wrong kind")
    values = {}
    for measure in COMPARED:
        name, _, part = measure.partition(".")
        value = whole.get(name)
        if part and value is not None:
            value = _table(name, value).get(part)
        if value is not None:
            values[measure] = _number(measure, value)
    intervals = {}
    for measure, ends in _table("intervals", whole.get("intervals", {})).items():
        if not (isinstance(ends, list) and len(ends) == 2):
            raise ValueError(f"the interval of {quoted(measure)} is not two numbers")
        intervals[measure] = _number(measure, ends[0]), _number(measure, ends[1])
    settings = {name: whole.get(name) for name in _NAMES}
    if whole["mode"] == "virtual":  # Any other run starts when it is made.
        settings["start"] = whole.get("start")
    settings["faults"] = None if whole.get("faults") is None else "true"
    settings |= _table("settings", whole.get("settings", {}))
    named = {name: str(value) for name, value in settings.items() if value is not None}
    behind = whole.get("generator_bound") is True
    return Run(path, whole["ok"], whole["interrupted"], behind, named, values, intervals)


def _table(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} is not an object")
    return value


def _number(name: str, value: object) -> float:
    if name == "revenue_total" and isinstance(value, str):
        value = parse_fixed(value, 6) / 1e6
    if isinstance(value, bool) or not (isinstance(value, int | float) and abs(value) < 1e18):
        raise ValueError(f"{quoted(name)} is not a number")
    return value


def changes(before: Run, after: Run) -> Iterator[Change]:
    with_intervals = before.intervals.keys() & after.intervals.keys()
    for measure in COMPARED:
        was, now = before.values.get(measure), after.values.get(measure)
        noise = None
        if was is not None and now is not None and measure in with_intervals:
            (low, lower), (high, higher) = sorted(
                [(was, before.intervals[measure]), (now, after.intervals[measure])]
            )
            # Newcombe's rule: the arms of the two intervals that face each other, in quadrature.
            noise = hypot(max(0, lower[1] - low), max(0, high - higher[0]))
        if was is not None or now is not None:
            yield Change(measure, was, now, noise)


def changed_settings(before: Run, after: Run) -> dict[str, tuple[str | None, str | None]]:
    pairs = {
        name: (before.settings.get(name), after.settings.get(name))
        for name in before.settings | after.settings
    }
    return {name: (was, now) for name, (was, now) in pairs.items() if was != now}
