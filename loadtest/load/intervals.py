"""How far a measured figure may be from its long-run value, with 95% confidence."""

from collections.abc import Sequence
from math import sqrt

Z = 1.96
LEAST_BATCHES = 5  # The scatter of fewer says too little.

Interval = tuple[float, float]


def share_interval(hits: float, tries: float, z: float = Z) -> Interval:
    """Wilson's, which holds for shares near 0 and 1 too."""
    if not tries:
        return 0, 1
    middle = hits + z * z / 2
    reach = z * sqrt(hits * (1 - hits / tries) + z * z / 4)
    low, high = ((middle + side * reach) / (tries + z * z) for side in (-1, 1))
    return (low if hits else 0, high if hits < tries else 1)


def bursty_share_interval(batches: Sequence[tuple[int, int]], burstiness: float) -> Interval:
    """Of hits that come in bursts, from each batch's hits and tries.

    A burst counts for less than its size: by `burstiness`, or by what the batches show if more.
    """
    hits, tries = (sum(batch[part] for batch in batches) for part in (0, 1))
    if len(batches) >= LEAST_BATCHES and 0 < hits < tries:
        share, freedom = hits / tries, len(batches) - 1
        scatter = sum((h - share * t) ** 2 for h, t in batches) * len(batches) / freedom
        students_t = Z + 2.4 / freedom + 3.4 / freedom**2  # Within 0.3% from four degrees up.
        burstiness = max(burstiness, scatter / (hits * (1 - share)) * (students_t / Z) ** 2)
    return share_interval(hits / max(1, burstiness), tries / max(1, burstiness))


def count_interval(count: int) -> Interval:
    """Of events that come at random."""
    middle, reach = count + Z * Z / 2, Z * sqrt(count + Z * Z / 4)
    return max(0, middle - reach), middle + reach


def mean_interval(count: int, total: float, squares: float) -> Interval:
    """Of two or more independent values, none below zero."""
    mean = total / count
    reach = Z * sqrt(max(0, squares / count - mean * mean) / (count - 1))
    return max(0, mean - reach), mean + reach


def rounded(interval: Interval, places: int = 6) -> list[float]:
    return [round(float(end), places) for end in interval]
