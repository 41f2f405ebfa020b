"""A whole simulated call, audit included, beside an empty SimPy call."""

from collections.abc import Iterator
from statistics import median

from benchmarks.empty_calls import simpy_micros
from benchmarks.harness import Figure, Run, cardswitch

CALLS, ROUNDS = 100_000, 3
TARGETS = {1: 4.5, 2: 2.5}  # By the number of jobs.


def measure() -> Iterator[Figure]:
    """Shared machines drift, so they all alternate and each is a median."""
    ours: dict[int, list[Run]] = {jobs: [] for jobs in TARGETS}
    theirs = [simpy_micros() for _ in range(3)]
    for _ in range(ROUNDS):
        for jobs, runs in ours.items():
            runs.append(cardswitch(f"load --calls {CALLS} --concurrent 20000 --jobs {jobs} --json"))
            theirs += [simpy_micros() for _ in range(2)]
    yield Figure("An empty SimPy call", median(theirs), "µs")
    for jobs, runs in ours.items():
        micros = median(run.seconds for run in runs) / CALLS * 1e6
        yield Figure(f"A call of ours, with --jobs {jobs}", micros, "µs")
        yield Figure("That over SimPy's", micros / median(theirs), "x", at_most=TARGETS[jobs])
    yield Figure("Peak memory, with one job", ours[1][-1].peak_mb, "MB")
