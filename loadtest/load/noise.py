"""Where each of a run's figures might lie if it were repeated with other seeds."""

from collections.abc import Iterator
from math import sqrt
from typing import Any

from ledger.model import Reason
from ledger.money import DOLLAR_MICROS
from loadtest.load import periods
from loadtest.load.intervals import (
    Interval,
    Z,
    count_interval,
    mean_interval,
    rounded,
    share_interval,
)
from loadtest.load.periods import Period
from loadtest.load.profile import Profile
from loadtest.load.tally import SPREADS, Spread, Tally, Usage
from loadtest.load.thresholds import PERIODS, measured


def intervals_of(
    tally: Tally, profile: Profile, offered_ms: int, figures: dict[str, Any], dialled: int
) -> dict[str, list[float]]:
    samples = tally.samples_to_the_end()
    whole = periods.between(samples, 0, offered_ms)
    batches = list(whole.batches) if whole else []
    rest = tally.usage - sum(batches, Usage())
    whole = Period(0, offered_ms, [*batches, Usage(rest.callers, rest.congested)])
    blocking = whole.blocking_interval(figures["trunks"])
    dollars = sum(tally.revenue.values()) / DOLLAR_MICROS
    dollars_reach = Z * sqrt(tally.price_squares) / DOLLAR_MICROS
    found: dict[str, Interval] = {
        "blocking": blocking,
        **{name: count_interval(figures[name]) for name in ("answered", "cut_offs")},
        "revenue_total": (max(0, dollars - dollars_reach), dollars + dollars_reach),
    }
    if tally.turned_away.total() == tally.turned_away[Reason.CONGESTION]:
        found["turned_away"] = blocking[0] * tally.calls, blocking[1] * tally.calls
    if tally.answered and profile.rate:
        found.update(_traffic_intervals(tally, figures))
    if not profile.calls:
        found["calls"] = count_interval(tally.calls)
    if dialled:
        found["asr"] = share_interval(tally.answered, dialled)
    if tally.answered > 1:
        talk = mean_interval(tally.answered, tally.talk_ms / 1000, tally.talk_squares / 1e6)
        found["acd_seconds"] = talk
    for period in PERIODS:
        if interval := measured(figures, f"{period}.blocking_interval"):
            found[f"{period}.blocking"] = interval
    return {name: rounded(interval) for name, interval in found.items()}


def _traffic_intervals(tally: Tally, figures: dict[str, Any]) -> Iterator[tuple[str, Interval]]:
    """Traffic is a sum of visits that come at random, and they vary much as talk times do."""
    variety = tally.answered * tally.talk_squares / tally.talk_ms**2
    for period in ("", *(f"{name}." for name in PERIODS)):
        for name in (f"{period}carried_erlangs", f"{period}offered_erlangs"):
            if (erlangs := measured(figures, name)) and (n := measured(figures, f"{period}calls")):
                reach = erlangs * Z * sqrt(variety / n)
                yield name, (max(0, erlangs - reach), erlangs + reach)


def latency_intervals(tally: Tally, lag_ms: Spread, speed: float) -> dict[str, list[float]]:
    spreads = {name: getattr(tally, name) for name in SPREADS} | {"generator_lag_ms": lag_ms}
    return {
        f"{name}.{percentile}": rounded(interval, 3)
        for name, spread in spreads.items()
        for percentile, interval in spread.intervals(speed).items()
    }
