"""Whether a call costs more in a longer run, or among more cards."""

from collections.abc import Iterator

from benchmarks.harness import Figure, cardswitch

LOAD = "load --concurrent 2000 --json"
CALLS, CARDS = 50_000, 2_500


def measure() -> Iterator[Figure]:
    before = cardswitch(f"{LOAD} --calls {CALLS} --cards {CARDS}")
    longer = cardswitch(f"{LOAD} --calls {CALLS * 10} --cards {CARDS}")
    wider = cardswitch(f"{LOAD} --calls {CALLS} --cards {CARDS * 10}")
    after = cardswitch(f"{LOAD} --calls {CALLS} --cards {CARDS}")
    seconds = (before.seconds + after.seconds) / 2
    yield Figure("Cost of a call with ten times the calls", longer.seconds / 10 / seconds, "x", 1.3)
    yield Figure("Cost of a call with ten times the cards", wider.seconds / seconds, "x", 1.3)
    yield Figure("Memory with ten times the calls", longer.peak_mb / before.peak_mb, "x", 1.3)
