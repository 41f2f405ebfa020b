"""The HTTP API on a ledger of a million call records, and cut-offs while it reads all of them."""

import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from urllib.request import ProxyHandler, build_opener

from benchmarks.harness import Figure, cardswitch, serving
from ledger.model import CallRecord
from ledger.stores.opening import open_store

RECORDS, CARDS, AT_ONCE = 1_000_000, 1000, 20_000
CONCURRENT, LOAD_SECONDS = 2000, 40
FIRST_MS, EVERY_MS = 978_307_200_000, 30_000  # From 2001, for nearly a year.
PAGES = {
    "The newest records": "records",
    "A page from the middle": f"records?after={RECORDS // 2}",
    "Records of a card": "records?card=C500",
    "Records of the first day": "records?until=2001-01-01",
    "Records from a number that never called": "records?from=307-555-0100",
    "Cards of that number": "cards?from=307-555-0100",
}
# So dear that calls are cut off within seconds.
_TARIFF = (
    'extends = "demo"\ndefault_plan = "dear"\n[plans.dear]\nper_minute = "6"\nincrements = [1, 1]'
)


def measure() -> Iterator[Figure]:
    with TemporaryDirectory(dir=".") as folder:
        ledger, tariff = f"{folder}/l.db", Path(folder, "dear.toml")
        tariff.write_text(_TARIFF)
        _fill(ledger)
        with serving(f"--ledger {ledger} --tariff {tariff} --http :0") as (_, at):
            seconds_for = partial(_seconds_for, at["http"])
            yield Figure("The first page, which starts a reader", seconds_for("cards") * 1000, "ms")
            for name, path in PAGES.items():
                yield Figure(name, median(seconds_for(path) for _ in range(5)) * 1000, "ms", 500)
            traffic = f"--concurrent {CONCURRENT} --ramp 5s --duration {LOAD_SECONDS}s"
            words = f"load --connect {at['listen']} {traffic} --mix run_dry=0.9 --json"
            with ThreadPoolExecutor(3) as pool:
                load = pool.submit(cardswitch, words, None)
                until = time.monotonic() + LOAD_SECONDS

                def again_and_again(path: str) -> list[float]:
                    times = []
                    while time.monotonic() < until:
                        times.append(seconds_for(path))
                    return times

                reports, exports = pool.map(again_and_again, ["report", "records.csv"])
            result: dict[str, Any] = load.result().result
            yield Figure("The report, under load", median(reports), "s")
            yield Figure("The CSV, under load", median(exports), "s")
            yield Figure("Cut-offs meanwhile", result["cut_offs"], at_least=100)
            yield Figure("Cut-off at p99", result["cutoff_late_ms"]["p99"], "ms late", at_most=50)


def _fill(ledger: str) -> None:
    """With calls that were busy, which need no journal."""
    cardswitch(f"card issue --ledger {ledger} --balance 0 --count {CARDS} --json")
    rng = random.Random(1)

    def call(number: int) -> CallRecord:
        at_ms, card = FIRST_MS + number * EVERY_MS, rng.randint(1, CARDS)
        ani, called = (f"208{rng.randrange(2_000_000, 9_000_000)}" for _ in range(2))
        times = at_ms, None, at_ms + 1000, 0, 0
        return CallRecord(
            f"c0-{number}-1", card, ani, "00", called, "demo", "", *times, "busy", {}, 0
        )

    with closing(open_store(ledger)) as store:
        for first in range(0, RECORDS, AT_ONCE):
            calls = [call(number) for number in range(first, first + AT_ONCE)]
            store.write(partial(store.tables.records.append, calls))


def _seconds_for(address: str, path: str) -> float:
    began = time.perf_counter()
    with build_opener(ProxyHandler({})).open(f"http://{address}/api/{path}") as response:
        while response.read(1 << 20):
            pass
    return time.perf_counter() - began
