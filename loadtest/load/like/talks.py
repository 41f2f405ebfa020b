"""Fits a log-normal talk time to the lengths of answered calls."""

from collections import Counter
from itertools import accumulate
from math import exp, gcd, log1p, sqrt
from statistics import NormalDist

from ledger.dates import DAY_MS, SECOND_MS
from loadtest.load.profile import MOST_TALK_SIGMA

CALLS_FOR_A_SHAPE = 30
_LEAST_SIGMA = 0.01
_SHORTEST_MS = 500  # Under a second is written as 0.
_LEAST_INCREMENT_MS = 6000
_FAR_OUT = 1.25  # A percentile that is this many times the fit's, or the reverse.


class Talks:
    def __init__(self, longest_ms: int) -> None:
        """`longest_ms` is where the switch would end any call."""
        self.notes: list[str] = []
        self._longest_ms = min(longest_ms, DAY_MS)
        self._seconds: Counter[int] = Counter()
        self.count = self._sum_ms = self._sum_of_squares = self._grain_ms = self._too_long = 0

    def add(self, talk_ms: int) -> None:
        self._grain_ms = gcd(self._grain_ms, talk_ms)
        self._too_long += talk_ms > self._longest_ms
        talk_ms = min(max(talk_ms, _SHORTEST_MS), self._longest_ms)
        self.count += 1
        self._sum_ms += talk_ms
        self._sum_of_squares += talk_ms * talk_ms
        self._seconds[round(talk_ms / SECOND_MS)] += 1

    def fit(self) -> tuple[int | None, float | None]:
        """The mean and the sigma. They keep the calls' mean and variance, and so their erlangs."""
        if not self.count:
            self.notes.append("Not fitted: the talk time, as no call was answered.")
            return None, None
        mean_ms = self._sum_ms / self.count
        if self._too_long:
            longest = f"{self._longest_ms // SECOND_MS:,} s"
            self.notes.append(f"Calls over {longest} are taken as that long: {self._too_long:,}.")
        if self.count < CALLS_FOR_A_SHAPE:
            self.notes.append(f"Not fitted: talk_sigma, which needs {CALLS_FOR_A_SHAPE} answers.")
            return round(mean_ms), None
        if self._grain_ms >= _LEAST_INCREMENT_MS and len(self._seconds) > 1:
            self.notes.append(
                f"Every length is a multiple of {self._grain_ms / SECOND_MS:g} s."
                " If they were rounded up for billing, the talk time is too long."
            )
        variance = max(0, self._sum_of_squares / self.count - mean_ms**2)
        sigma = min(max(sqrt(log1p(variance / mean_ms**2)), _LEAST_SIGMA), MOST_TALK_SIGMA)
        self._compare_shape(mean_ms / SECOND_MS, sigma)
        return round(mean_ms), sigma

    def _compare_shape(self, mean: float, sigma: float) -> None:
        lengths = sorted(self._seconds)
        ranks = list(zip(lengths, accumulate(map(self._seconds.__getitem__, lengths)), strict=True))
        leeway = _FAR_OUT * exp(4 * sigma / sqrt(self.count))  # Fewer calls scatter more.
        for share in (0.5, 0.9):
            real = next(seconds for seconds, rank in ranks if rank >= share * self.count)
            fitted = mean * exp(sigma * NormalDist().inv_cdf(share) - sigma * sigma / 2)
            if not (real - 1) / leeway <= fitted <= (real + 1) * leeway:
                self.notes.append(
                    f"Not fitted: talk times are not log-normal. {share:.0%} end within"
                    f" {real:,} s, and in the profile within {fitted:,.0f} s. The mean is kept."
                )
                return
