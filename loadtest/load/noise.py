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
    micros = _total_interval(sum(tally.revenue.values()), tally.price_squares, tally, profile)
    found: dict[str, Interval] = {
        "blocking": blocking,
        "answered": _total_interval(tally.answered, max(1, tally.answered), tally, profile),
        "cut_offs": count_interval(figures["cut_offs"]),
        "revenue_total": (micros[0] / DOLLAR_MICROS, micros[1] / DOLLAR_MICROS),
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
    if figures["redials_after_congestion"]:
        found.setdefault("calls", (tally.calls, tally.calls))
        _widen_for_redials(found, figures)
    return {name: rounded(interval) for name, interval in found.items()}


def _total_interval(total: int, squares: int, tally: Tally, profile: Profile) -> Interval:
    """Of a sum over calls. Follow-on calls come in clusters, and `--calls` has no luck in it."""
    fixed = tally.admissions == tally.calls == profile.calls and not profile.duration
    clustering = 2 * profile.mix.follow_on - fixed
    reach = Z * sqrt(max(0, squares + clustering * total * total / max(1, tally.admissions)))
    return max(0, total - reach), total + reach


def _widen_for_redials(found: dict[str, Interval], figures: dict[str, Any]) -> None:
    """Blocking breeds tries, so its luck is in every figure that counts them."""
    again = figures["redials_after_congestion"] / figures["turned_away"]
    for period in ("", *(f"{name}." for name in PERIODS)):
        for name in (f"{period}calls", f"{period}turned_away", f"{period}offered_erlangs"):
            if name in found:
                fresh = 1 - again * measured(figures, f"{period}blocking")
                low, high = (fresh / max(0.01, 1 - again * b) for b in found[f"{period}blocking"])
                found[name] = found[name][0] * low, found[name][1] * high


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
