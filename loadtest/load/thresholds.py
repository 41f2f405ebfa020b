"""The limits that `--max` and `--min` put on a run's results."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ledger.errors import BadInput, quoted, suggestion
from ledger.money import parse_fixed
from loadtest.load.findings import FINDINGS

_SPREADS = ("greeting_ms", "setup_ms", "cutoff_late_ms", "generator_lag_ms", "post_dial_ms")
_NOT_OVER_SIP = ("fees", "activations", "vouchers")
_ONLY_OVER_SIP = (*FINDINGS, "retransmissions", "stray_legs")
MEASURES = (
    *("calls", "answered", "peak_concurrent", "blocking", "carried_erlangs", "asr", "acd_seconds"),
    *("wall_seconds", "cut_offs", "turned_away", "least_concurrent"),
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
        name, _, part = self.measure.partition(".")
        value = figures[name][part] if part else figures[name]
        if value is None:
            return f"{self.measure} was never measured"
        if (value > self.limit) if self.is_most else (value < self.limit):
            side = "above" if self.is_most else "below"
            return f"{self.measure} is {value:g}, {side} {self.limit:g}"
        return None


def parse_threshold(text: str, *, is_most: bool) -> Threshold:
    measure, _, limit = text.partition("=")
    if measure not in MEASURES:
        raise BadInput(f"there is no measure {quoted(measure)}{suggestion(measure, MEASURES)}")
    return Threshold(measure, parse_fixed(limit, 9, signed=True) / 1e9, is_most)


def check_measurable(thresholds: Iterable[Threshold], *, over_sip: bool) -> None:
    for name in (threshold.measure.partition(".")[0] for threshold in thresholds):
        if over_sip and name in _NOT_OVER_SIP:
            raise BadInput(f"{name} cannot be measured over SIP")
        if not over_sip and name in (*_ONLY_OVER_SIP, "post_dial_ms"):
            raise BadInput(f"{name} is measured only with --sip")
