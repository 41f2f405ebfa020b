"""Erlang's theory of a group of trunks, on which callers arrive at random and none waits."""

from collections.abc import Iterator
from itertools import count, islice


def _blocking_by_trunks(offered_erlangs: float) -> Iterator[float]:
    """With no trunk, with one, and so on."""
    blocking = 1.0
    for trunks in count(1):
        yield blocking
        blocking = offered_erlangs * blocking / (trunks + offered_erlangs * blocking)


def erlang_b(trunks: int, offered_erlangs: float) -> float:
    return next(islice(_blocking_by_trunks(offered_erlangs), trunks, None))


def fewest_trunks(offered_erlangs: float, blocking: float) -> int:
    return next(n for n, b in enumerate(_blocking_by_trunks(offered_erlangs)) if b <= blocking)


def most_erlangs(trunks: int, blocking: float) -> float:
    low, high = 0.0, trunks / (1 - blocking)  # Trunks cannot carry more than their number.
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if erlang_b(trunks, middle) <= blocking else (low, middle)
    return low


def burstiness(trunks: int, offered_erlangs: float) -> float:
    """The variance of measured blocking, over what it would be if callers' fates were independent.

    They are not: one who finds the trunks full is likely to be followed by another. This is the
    long-run variance of the birth-and-death chain, so it is exact for exponential holding times.
    """
    *with_fewer, blocking = islice(_blocking_by_trunks(offered_erlangs), trunks + 1)
    if not 1e-12 < blocking < 1:
        return 1
    variance, share_up_to = blocking * (1 - blocking) ** 2, 1 - blocking
    for lesser in reversed(with_fewer):
        later_losses = blocking / lesser  # What one more busy trunk costs, in this state.
        variance += share_up_to * lesser * ((later_losses - blocking) ** 2 + later_losses**2)
        share_up_to *= 1 - lesser
    return variance / (blocking * (1 - blocking))
