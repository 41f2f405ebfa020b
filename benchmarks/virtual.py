"""A whole simulated call, audit included, beside an empty SimPy call."""

from collections.abc import Iterator
from statistics import median

from benchmarks.empty_calls import simpy_micros
from benchmarks.harness import Figure, cardswitch

CALLS, ROUNDS = 100_000, 3


def measure() -> Iterator[Figure]:
    """Shared machines drift, so the two alternate and each is a median."""
    ours, theirs = [], [simpy_micros() for _ in range(3)]
    for _ in range(ROUNDS):
        run = cardswitch(f"load --calls {CALLS} --concurrent 20000 --json")
        ours.append(run.seconds / CALLS * 1e6)
        theirs += [simpy_micros() for _ in range(3)]
    yield Figure("An empty SimPy call", median(theirs), "µs")
    yield Figure("A call of ours", median(ours), "µs")
    yield Figure("Ours over SimPy's", median(ours) / median(theirs), "x", at_most=5)
    yield Figure("Peak memory", run.peak_mb, "MB")
