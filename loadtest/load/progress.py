"""How far a run has got, in one line."""

from collections.abc import Sequence
from typing import NamedTuple

from ledger.money import dollars
from loadtest.load.arrivals import Arrivals
from switch.files.times import clock_face


class Progress(NamedTuple):
    chore: str = "Starting"
    done: float | None = 0  # None once no more callers will come.
    elapsed_ms: int = 0
    calls: int = 0
    lines: int = 0
    turned_away: int = 0
    revenue_micros: int = 0

    @classmethod
    def of(cls, crowd: Arrivals) -> "Progress":
        tally, profile, elapsed_ms = crowd.tally, crowd.profile, crowd.elapsed_ms
        done = max(tally.calls / (profile.calls or 1e18), elapsed_ms / (profile.duration or 1e18))
        counts = tally.calls, tally.lines, tally.turned_away.total(), sum(tally.revenue.values())
        return cls(crowd.chore, min(1, done) if crowd.arriving else None, elapsed_ms, *counts)

    @classmethod
    def together(cls, parts: Sequence["Progress"]) -> "Progress":
        """As far on as the slowest."""
        chores, done, elapsed_ms, *counts = zip(*parts, strict=True)
        chore = next((f"Job {job}: {chore}" for job, chore in enumerate(chores, 1) if chore), "")
        least = min((share for share in done if share is not None), default=None)
        return cls(chore, least, min(elapsed_ms), *map(sum, counts))

    def __str__(self) -> str:
        return self.chore or (
            f"{'ending' if self.done is None else f'{self.done:.0%}'}"
            f"  {clock_face(self.elapsed_ms)}  {self.calls:,} callers  {self.lines:,} on the line"
            f"  {self.turned_away:,} turned away  {dollars(self.revenue_micros)}"
        )
