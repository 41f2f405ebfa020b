"""One node on SQLite with full sync, holding many calls for five minutes."""

import os
from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.harness import Figure, cardswitch, cpu_seconds, peak_mb, serving

CONCURRENT = int(os.environ.get("CONCURRENT", "80500"))
HELD_SECONDS = 300
ARRIVALS_A_SECOND = 500


def hold(addresses: list[str], concurrent: int, seconds: int) -> dict[str, Any]:
    ramp = concurrent // ARRIVALS_A_SECOND
    traffic = f"--concurrent {concurrent} --ramp {ramp}s --duration {ramp + seconds + 2}s"
    return cardswitch(f"load --connect {','.join(addresses)} {traffic} --json").result


def timing_figures(result: dict[str, Any], target: int) -> Iterator[Figure]:
    late = result["cutoff_late_ms"]
    yield Figure(
        "Fewest calls on the line after the ramp", result["least_concurrent"], at_least=target
    )
    yield Figure("Callers turned away", result["turned_away"], at_most=0)
    yield Figure("Cut-offs", result["cut_offs"], at_least=100)
    yield Figure("Earliest cut-off", late["min"], "ms late", at_least=0)
    yield Figure("Cut-off at p99", late["p99"], "ms late", at_most=50)
    yield Figure("Set-up at p99", result["setup_ms"]["p99"], "ms")
    yield Figure("Generator lag at p99", result["generator_lag_ms"]["p99"], "ms")


def measure() -> Iterator[Figure]:
    # In the working folder, because the temporary one may be in memory, where a sync is free.
    with TemporaryDirectory(dir=".") as folder, serving(f"--ledger {folder}/l.db") as (pid, at):
        idle_mb = peak_mb(pid)
        result = hold([at["listen"]], CONCURRENT, HELD_SECONDS)
        yield from timing_figures(result, 80_000)
        yield Figure("Switch's peak memory, its audit included", peak_mb(pid), "MB", at_most=600)
        yield Figure("Memory a call", (peak_mb(pid) - idle_mb) * 1024 / CONCURRENT, "kB")
        yield Figure("Switch's CPU a call", cpu_seconds(pid) / result["calls"] * 1000, "ms")
