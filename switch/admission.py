"""How fast a live switch takes new callers. No I/O: the driver says what it sees, and when.

Most of a caller's cost comes seconds after the greeting. A switch that waited to be late before it
refused anyone would by then have admitted far too many. So it admits at a rate: what it has lately
taken, raised if there is little strain and lowered if there is much. Quicker rules swing.
"""

import logging
from collections import deque

REVIEW_SECONDS = 0.5
# Callers at once, and the least a second, that a switch at ease takes.
BURST, EASY_RATE = 5000, 1500
LEAST_RATE = 50
FEW_LINES = 1000  # So few are not what strains it, and refusing more would not help.
HEADROOM, HALVING_STRAIN = 1.5, 3  # So the rate holds still at a strain of 1.5.
LATELY_SECONDS = 30
LASTING_REVIEWS = 3  # One slow commit is not an overload.
EASE_SECONDS = 10  # With no strain and no refusal for this long, an overload is over.

log = logging.getLogger(__name__)


class Admission:
    """A token bucket. Times are real seconds: a fast clock does not make the machine faster."""

    def __init__(self, now: float) -> None:
        self.rate: float = EASY_RATE  # Callers a second, until the next review.
        self._tokens: float = BURST
        self._lately_rate = 0.0
        self._at_ease = True
        self._filled_at = self._reviewed_at = self._troubled_at = now
        self._admitted = self._refused = self._refused_in_all = 0
        self._strains = deque([0.0], LASTING_REVIEWS)

    def admits(self, now: float, lines: int) -> bool:
        """Counts one caller, who arrives with that many on the line."""
        most = BURST if self._at_ease else self.rate * REVIEW_SECONDS
        self._tokens = min(most, self._tokens + (now - self._filled_at) * self.rate)
        self._filled_at = now
        if self._tokens < 1 and lines >= FEW_LINES:
            self._refused += 1
            return False
        self._tokens = max(0, self._tokens - 1)
        self._admitted += 1
        return True

    def review(self, now: float, lines: int, strain: float) -> None:
        """Every `REVIEW_SECONDS`. `strain` is how far behind it was, over how far it may be."""
        seconds, self._reviewed_at = min(now - self._reviewed_at, LATELY_SECONDS), now
        self._lately_rate += (self._admitted - self._lately_rate * seconds) / LATELY_SECONDS
        self._strains.append(strain if lines >= FEW_LINES else 0)
        lasting = min(self._strains)
        self._note_trouble(now, lines, strained=lasting > 1)
        steered = self._lately_rate * HEADROOM / (1 + lasting / HALVING_STRAIN)
        self.rate = max(steered, EASY_RATE if self._at_ease else LEAST_RATE)
        self._admitted = self._refused = 0

    def _note_trouble(self, now: float, lines: int, *, strained: bool) -> None:
        if self._refused and not self._refused_in_all:
            log.warning("overload_began", extra={"calls": lines, "rate": round(self.rate)})
        self._refused_in_all += self._refused
        if strained or self._refused:
            self._troubled_at, self._at_ease = now, self._at_ease and not strained
        elif now - self._troubled_at > EASE_SECONDS:
            if self._refused_in_all:
                log.warning("overload_ended", extra={"turned_away": self._refused_in_all})
            self._at_ease, self._refused_in_all = True, 0
