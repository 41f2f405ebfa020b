"""A run as one HTML file that needs no script and no network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from math import ceil, floor, log10
from typing import Any

from ledger.dates import DAY_MS, HOUR_MS, MINUTE_MS, to_ms
from ledger.money import DOLLAR_MICROS
from loadtest.load.arrivals import time_of_day_ms
from loadtest.load.results import Results
from loadtest.load.summary import notes, reason_name, summary_rows, verdict
from loadtest.load.tally import Sample
from switch.files.html import render

WIDTH, HEIGHT = 480, 150
MOST_TICKS = 7
RATE_POINTS = 120  # Rates over shorter spans are mostly noise.


@dataclass(frozen=True)
class Plot:
    title: str
    lines: dict[str, str]  # SVG points, by name.
    y_ticks: list[tuple[float, str]]
    ceiling: float | None  # Where a limit is drawn.


def html_report(results: Results) -> str:
    figures, samples, speed = results.figures, results.samples, results.ending.speed

    def level(read: Callable[[Sample], float]) -> list[tuple[float, float]]:
        return [(sample.at_ms, read(sample)) for sample in samples]

    def rate(read: Callable[[Sample], float], per_ms: int) -> list[tuple[float, float]]:
        spans = pairwise(samples[:: 1 + len(samples) // RATE_POINTS])
        return [(b.at_ms, (read(b) - read(a)) * per_ms / (b.at_ms - a.at_ms)) for a, b in spans]

    in_use = {"in use": level(lambda s: s.lines), "talking": level(lambda s: s.talking)}
    charts = {
        "Callers a second": {
            "arriving": rate(lambda s: s.calls, 1000),
            "turned away": rate(lambda s: s.turned_away, 1000),
        },
        "Revenue, dollars a minute": {
            "settled": rate(lambda s: s.revenue_micros / DOLLAR_MICROS, 60_000)
        },
        "Worst latency, ms": {
            "set-up": level(lambda s: s.setup_ms / speed),
            "cut-off": level(lambda s: s.cutoff_late_ms / speed),
        },
    }
    end_ms = max(1000, samples[-1].at_ms if samples else 0)
    start = results.ending.clock(0) or datetime.fromtimestamp(0, UTC)
    return render(
        __package__,
        "report.html",
        figures=figures,
        rows=summary_rows(figures),
        notes=notes(figures),
        verdict=verdict(figures),
        settings=_settings(figures, start),
        reasons={reason_name(reason): count for reason, count in figures["reasons"].items()},
        plots=[
            _plot("Trunks", in_use, end_ms, figures["trunks"]),
            *(_plot(title, series, end_ms) for title, series in charts.items()),
        ],
        x_ticks=_clock_ticks(start, end_ms),
        zone=start.tzinfo,
        busy_hour=_busy_band(figures, start, end_ms),
        width=WIDTH,
        height=HEIGHT,
    )


def _settings(figures: dict[str, Any], start: datetime) -> dict[str, object]:
    trunks = figures["trunks"]
    no_limit = "not known" if figures["mode"] == "sip" else "no limit"
    return {
        "start": f"{start:%a %Y-%m-%d %H:%M:%S}",
        "trunks": no_limit if trunks is None else f"{trunks:,}",
        **{
            name.replace("_", " "): f"{text} a second" if name == "rate" else text
            for name, text in figures["settings"].items()
        },
        "seed": figures["seed"],
    }


def _busy_band(figures: dict[str, Any], start: datetime, end_ms: int) -> list[tuple[float, float]]:
    """The left and the width of each day's busy hour."""
    if not (hour := figures["busy_hour"]):
        return []
    first_ms = to_ms(datetime.fromisoformat(hour["start"])) - to_ms(start)
    lefts = (first_ms + day * DAY_MS for day in range(hour["days"]))
    return [(left / end_ms * WIDTH, HOUR_MS / end_ms * WIDTH) for left in lefts]


def _clock_ticks(start: datetime, end_ms: int) -> list[tuple[float, str]]:
    """At round times by the switch's clock."""
    days_ms = ceil(end_ms / MOST_TICKS / DAY_MS) * DAY_MS
    step_ms = int(_first_reaching(end_ms / MOST_TICKS, [*_CLOCK_STEPS_MS, days_ms]))
    form = "%H:%M:%S" if step_ms < MINUTE_MS else "%a %H:%M" if end_ms > 1.5 * DAY_MS else "%H:%M"
    tick = start.replace(microsecond=0)
    tick += timedelta(milliseconds=-time_of_day_ms(start) % min(step_ms, DAY_MS))
    ticks = []
    while (at_ms := to_ms(tick) - to_ms(start)) <= end_ms:
        label = tick.strftime(form if step_ms < DAY_MS else "%b %d")
        ticks.append((max(0, at_ms) / end_ms * WIDTH, label))
        tick += timedelta(milliseconds=step_ms)
    return ticks


def _plot(
    title: str, series: dict[str, list[tuple[float, float]]], end_ms: int, limit: int | None = None
) -> Plot:
    most = max((y for points in series.values() for _, y in points), default=0) or 1
    limit = limit if limit and limit <= 2 * most else None  # A far one would flatten the plot.
    most = max(most, limit or 0)
    magnitude = 10.0 ** floor(log10(most / 4))
    y_step = _first_reaching(most / 4, [magnitude * n for n in (1, 2, 2.5, 5, 10)])
    top = y_step * -(-most // y_step)
    return Plot(
        title,
        {
            name: " ".join(
                f"{x / end_ms * WIDTH:.1f},{(1 - y / top) * HEIGHT:.1f}" for x, y in points
            )
            for name, points in series.items()
        },
        [
            ((1 - n * y_step / top) * HEIGHT, f"{n * y_step:,g}")
            for n in range(round(top / y_step) + 1)
        ],
        (1 - limit / top) * HEIGHT if limit else None,
    )


def _first_reaching(least: float, steps: Sequence[float]) -> float:
    return next(step for step in steps if step >= least)


_CLOCK_STEPS_MS = [
    1000 * s
    for s in (1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 14400, 21600, 43200)
]
