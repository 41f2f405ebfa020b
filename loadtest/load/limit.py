"""Finds the most traffic that a switch holds: a whole run at each level, until one fails."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import sqrt
from typing import Any

from ledger.errors import BadInput
from loadtest.load.profile import Profile
from loadtest.load.results import Results
from loadtest.load.thresholds import Threshold
from switch.control.board import MAX_LINES

USUAL_THRESHOLD = Threshold("blocking", 0.01, is_most=True)
CLOSE_ENOUGH = 1.1  # The lowest level that failed, over the highest that held.
MOST_DOUBLINGS, MOST_HALVINGS = 12, 3
_SHOWN = ("calls", "turned_away", "blocking", "peak_concurrent", "generator_bound", "failures")


@dataclass
class Limit:
    of: str  # The profile's key that is raised.
    runs: dict[float, Results] = field(default_factory=dict)  # By level, in the order tried.
    cut_short: str | None = None  # Why the search ended before it had its answer.

    @property
    def held(self) -> float | None:
        return max((level for level, run in self.runs.items() if run.figures["ok"]), default=None)

    @property
    def failed(self) -> float | None:
        failures = (level for level, run in self.runs.items() if not run.figures["ok"])
        return min(failures, default=None)

    @property
    def telling(self) -> Results:
        """The run to report: one that got money wrong, the highest that held, or else the last."""
        last = [*self.runs.values()][-1]
        return last if self.held is None or _is_wrong(last) else self.runs[self.held]

    def figures(self) -> dict[str, Any]:
        return {
            "of": self.of,
            "held": self.held,
            "failed": self.failed,
            "cut_short": self.cut_short,
            "levels": [
                {"level": level, "ok": run.figures["ok"]} | {k: run.figures[k] for k in _SHOWN}
                for level, run in self.runs.items()
            ],
        }

    def spoken(self, level: float) -> str:
        return f"{level:,g} callers {'a second' if self.of == 'rate' else 'at once'}"

    def verdict(self) -> str:
        held, failed = self.held, self.failed
        sentences = [f"The switch held {self.spoken(held)}." if held else "No level held."]
        if failed:
            figures = self.runs[failed].figures
            sentences.append(f"At {failed:,g}: {figures['failures'][0]}.")
            if figures["generator_bound"]:
                sentences.append("The generator was behind there, so the limit may be its own.")
        if self.cut_short:
            sentences.append(f"The search ended early: {self.cut_short}.")
        return " ".join(sentences)


def find_limit(
    profile: Profile,
    run: Callable[[Profile], Results],
    on_level: Callable[[Limit, float], None],
    most_rate: float | None = None,
) -> Limit:
    """It starts from the profile's rate or population. `most_rate` is a target's ceiling."""
    limit = Limit("concurrent" if profile.concurrent else "rate")
    first = profile.concurrent or profile.rate or 0
    most = min(first * 2**MOST_DOUBLINGS, MAX_LINES)
    if most_rate and profile.rate:
        most = min(most, max(first, most_rate / profile.peak_level))
    level: float | None = first
    while level:
        try:
            results = run(profile.model_copy(update={limit.of: level}))
        except BadInput as error:
            if not limit.runs:
                raise
            limit.cut_short = f"{level:,g} could not be tried: {error}"
            break
        if results.figures["interrupted"]:
            limit.runs = limit.runs or {level: _unfinished(results)}
            limit.cut_short = "it was interrupted"
            break
        limit.runs[level] = results
        on_level(limit, level)
        if _is_wrong(results):
            limit.cut_short = "the books or a connection went wrong, which no load excuses"
            break
        level = _next_level(limit, first, most)
    return limit


def _next_level(limit: Limit, first: float, most: float) -> float | None:
    held, failed = limit.held, limit.failed
    if held and failed:
        level = sqrt(held * failed) if failed > held * CLOSE_ENOUGH else held
    elif held:
        level = held * 2
        if held >= most:
            limit.cut_short = f"it may not offer more than {most:,g}"
    else:
        level = max(min(limit.runs) / 2, first / 2**MOST_HALVINGS)
    level = min(most, round(level) if limit.of == "concurrent" else float(f"{level:.3g}"))
    return None if level in limit.runs or (held and level < held) else level


def _is_wrong(results: Results) -> bool:
    return results.figures["audit_ok"] is False or results.figures["mismatches"] > 0


def _unfinished(results: Results) -> Results:
    results.figures["failures"].insert(0, "the run was not finished")
    results.figures["ok"] = False
    return results
