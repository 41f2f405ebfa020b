"""The yardstick: what an empty call of ten waits costs under SimPy, in a process of its own."""

import random
import subprocess
import sys
import time
from collections.abc import Generator

import simpy

CALLS, WAITS = 20_000, 10


def simpy_micros() -> float:
    return float(subprocess.check_output([sys.executable, "-m", __name__]))


def _simulate(calls: list[list[float]]) -> None:
    environment = simpy.Environment()

    def call(waits: list[float]) -> Generator[simpy.Event, None, None]:
        for wait in waits:
            yield environment.timeout(wait)

    for waits in calls:
        environment.process(call(waits))
    environment.run()


if __name__ == "__main__":
    rng = random.Random(1)
    calls = [[rng.expovariate(1 / 20) for _ in range(WAITS)] for _ in range(CALLS)]
    started = time.perf_counter()
    _simulate(calls)
    print((time.perf_counter() - started) / CALLS * 1e6)
