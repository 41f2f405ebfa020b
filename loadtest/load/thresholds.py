"""The limits that `--max` and `--min` put on a run's results."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ledger.dates import HOUR_MS
from ledger.errors import BadInput, quoted, suggestion
from ledger.money import parse_fixed
from loadtest.load.findings import FINDINGS
from loadtest.load.profile import Profile, parse_share

SHARES = ("blocking", "asr")
_SPREADS = ("greeting_ms", "setup_ms", "cutoff_late_ms", "generator_lag_ms", "post_dial_ms")
_NOT_OVER_SIP = ("fees", "activations", "vouchers")
_ONLY_OVER_SIP = (*FINDINGS, "retransmissions", "stray_legs")
PERIODS = {"busy_hour": "the busy hour", "steady": "the steady state"}
_OF_A_PERIOD = ("blocking", "carried_erlangs", "offered_erlangs")
MEASURES = (
    *("calls", "answered", "peak_concurrent", "blocking", "carried_erlangs", "asr", "acd_seconds"),
    *("wall_seconds", "cut_offs", "turned_away", "least_concurrent"),
    *(f"{period}.{figure}" for period in PERIODS for figure in _OF_A_PERIOD),
    *_NOT_OVER_SIP,
    *_ONLY_OVER_SIP,
    *(f"{spread}.{figure}" for spread in _SPREADS for figure in ("min", "p50", "p99", "max")),
)


@dataclass(frozen=True)
class Threshold:
    measure: str
    limit: float
    is_most: bool

    def broken_by(self, figures: dict[str, Any]) -> str | None:
        value = measured(figures, self.measure)
        if self.is_most and self.measure == "peak_concurrent":
            value = figures["peak_concurrent_at_most"]
        if value is None:
            return f"{self.measure} was never measured"
        if (value > self.limit) if self.is_most else (value < self.limit):
            side = "above" if self.is_most else "below"
            return f"{self.measure} is {value:g}, {side} {self.limit:g}"
        return None


def measured(figures: dict[str, Any], measure: str) -> Any:
    """None if the run has no such figure."""
    name, _, part = measure.partition(".")
    value = figures.get(name)
    return value.get(part) if part and value is not None else value


def parse_threshold(text: str, *, is_most: bool) -> Threshold:
    measure, _, limit = text.partition("=")
    if measure not in MEASURES:
        raise BadInput(f"there is no measure {quoted(measure)}{suggestion(measure, MEASURES)}")
    return Threshold(measure, _parse_limit(measure, limit), is_most)


def _parse_limit(measure: str, text: str) -> float:
    if text.endswith("%") and measure.endswith(SHARES):
        return parse_share(text)
    return parse_fixed(text, 9, signed=True) / 1e9


def check_measurable(thresholds: Iterable[Threshold], *, over_sip: bool) -> None:
    for name in (threshold.measure.partition(".")[0] for threshold in thresholds):
        if over_sip and name in _NOT_OVER_SIP:
            raise BadInput(f"{name} cannot be measured over SIP")
        if not over_sip and name in (*_ONLY_OVER_SIP, "post_dial_ms"):
            raise BadInput(f"{name} is measured only with --sip")


def check_periods(thresholds: Iterable[Threshold], profile: Profile) -> None:
    """Refuses, before the run, a limit on a period that it cannot have."""
    for measure in (threshold.measure for threshold in thresholds):
        if measure.startswith("busy_hour.") and (profile.duration or HOUR_MS) < HOUR_MS:
            raise BadInput(f"{measure} needs a run of at least an hour")
        if measure.startswith("steady.") and not profile.is_steady:
            raise BadInput(f"{measure} needs a --rate, with no spike or day curve")
