"""A run as one HTML file that needs no script and no network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import floor, log10

from ledger.money import DOLLAR_MICROS
from loadtest.load.results import Results, notes, summary_rows
from loadtest.load.tally import Sample
from switch.files.html import render
from switch.files.times import clock_face

WIDTH, HEIGHT = 480, 150
RATE_POINTS = 120  # Rates over shorter spans are mostly noise.


@dataclass(frozen=True)
class Plot:
    title: str
    lines: dict[str, str]  # SVG points, by name.
    y_ticks: list[tuple[float, str]]
    x_ticks: list[tuple[float, str]]


def html_report(results: Results) -> str:
    figures, samples, speed = results.figures, results.samples, results.speed

    def level(read: Callable[[Sample], float]) -> list[tuple[float, float]]:
        return [(sample.at_ms, read(sample)) for sample in samples]

    def rate(read: Callable[[Sample], float], per_ms: int) -> list[tuple[float, float]]:
        spans = pairwise(samples[:: 1 + len(samples) // RATE_POINTS])
        return [(b.at_ms, (read(b) - read(a)) * per_ms / (b.at_ms - a.at_ms)) for a, b in spans]

    charts = {
        "Lines": {"in use": level(lambda s: s.lines), "talking": level(lambda s: s.talking)},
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
    return render(
        __package__,
        "report.html",
        figures=figures,
        rows=summary_rows(figures),
        notes=notes(figures),
        plots=[_plot(title, series, end_ms) for title, series in charts.items()],
        width=WIDTH,
        height=HEIGHT,
    )


def _plot(title: str, series: dict[str, list[tuple[float, float]]], end_ms: int) -> Plot:
    most = max((y for points in series.values() for _, y in points), default=0) or 1
    magnitude = 10.0 ** floor(log10(most / 4))
    y_step = _first_reaching(most / 4, [magnitude * n for n in (1, 2, 2.5, 5, 10)])
    top = y_step * -(-most // y_step)
    x_step = _first_reaching(end_ms / 6, [*_CLOCK_STEPS_MS, end_ms / 6])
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
        [(at / end_ms * WIDTH, clock_face(at)) for at in range(0, end_ms + 1, int(x_step))],
    )


def _first_reaching(least: float, steps: Sequence[float]) -> float:
    return next(step for step in steps if step >= least)


_CLOCK_STEPS_MS = [
    1000 * s for s in (1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)
]
