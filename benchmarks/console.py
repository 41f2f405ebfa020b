"""One node on SQLite holds 50,000 live calls, while five consoles show its front page."""

import json
import os
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from threading import Event

from benchmarks.harness import Figure, cardswitch, serving
from benchmarks.live import ARRIVALS_A_SECOND

# About one caller in twelve is at a prompt, and so has no live call.
CONCURRENT = int(os.environ.get("CONCURRENT", "56000"))
LIVE_CALLS = CONCURRENT * 50 // 56
HELD_SECONDS = 60
TWO_MINUTES = "0.79"  # On the demo tariff. So the first cut-off comes after the ramp.
FILTERS = "", "", "", "&state=talking", "&number=5550123"  # One for each console.
PAUSE_SECONDS, STALL_EVERY_SECONDS = 1, 20

Page = tuple[float, float, int]  # When it was asked for, the seconds that it took, and its total.


def list_calls(address: str, query: str, over: Event) -> list[Page]:
    pages = []
    with closing(HTTPConnection(address, timeout=30)) as connection:
        while not over.wait(PAUSE_SECONDS):
            asked = time.monotonic()
            connection.request("GET", f"/api/calls?limit=25{query}")
            total = json.load(connection.getresponse())["total"]
            pages.append((asked, time.monotonic() - asked, total))
    return pages


def watch_status(address: str, over: Event) -> None:
    with closing(HTTPConnection(address, timeout=30)) as connection:
        while not over.wait(PAUSE_SECONDS):
            connection.request("GET", "/api/status")
            if "traffic" not in json.load(connection.getresponse()):
                raise SystemExit("a console was refused the switch's status")


def follow_events(address: str, over: Event) -> None:
    with closing(HTTPConnection(address, timeout=30)) as connection:
        connection.request("GET", "/api/events")
        stream = connection.getresponse()
        while not over.is_set():
            if stream.status != 200 or not stream.read1(65536):
                raise SystemExit("a console lost its stream of events")


def stall(address: str, over: Event) -> None:
    """Asks for events and reads none. The switch drops such a client, so another keeps coming."""
    host, port = address.split(":")
    with ExitStack() as stack:
        while not over.wait(STALL_EVERY_SECONDS):
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            client.connect((host, int(port)))
            client.sendall(f"GET /api/events HTTP/1.1\r\nHost: {address}\r\n\r\n".encode())


def measure() -> Iterator[Figure]:
    over, ramp = Event(), CONCURRENT // ARRIVALS_A_SECOND
    with (
        TemporaryDirectory(dir=".") as folder,
        serving(f"--ledger {folder}/l.db --http 127.0.0.1:0") as (_, at),
        ThreadPoolExecutor(3 * len(FILTERS) + 1) as threads,
    ):
        Path(folder, "profile.toml").write_text(f'dry_face = "{TWO_MINUTES}"')
        lists = [threads.submit(list_calls, at["http"], query, over) for query in FILTERS]
        streams = [
            threads.submit(habit, at["http"], over)
            for habit in [watch_status, follow_events] * len(FILTERS)
        ]
        streams.append(threads.submit(stall, at["http"], over))
        traffic = f"--concurrent {CONCURRENT} --ramp {ramp}s --duration {ramp + HELD_SECONDS}s"
        try:
            result = cardswitch(
                f"load --profile {folder}/profile.toml --connect {at['listen']} {traffic} --json"
            ).result
        finally:
            over.set()
        for stream in streams:
            stream.result()
    full = [asked for asked, _, total in lists[0].result() if total >= LIVE_CALLS] or [0]
    pages = (page for each in lists for page in each.result())
    page_ms = [seconds * 1000 for asked, seconds, _ in pages if full[0] <= asked <= full[-1]]
    late = result["cutoff_late_ms"]
    yield Figure("Most live calls listed", max(page[2] for page in lists[0].result()))
    yield Figure(f"Time with {LIVE_CALLS:,} or more", full[-1] - full[0], "s", at_least=40)
    yield Figure("Callers turned away", result["turned_away"], at_most=0)
    yield Figure("Cut-offs", result["cut_offs"], at_least=100)
    yield Figure("Earliest cut-off", late["min"], "ms late", at_least=0)
    yield Figure("Cut-off at p99", late["p99"], "ms late", at_most=50)
    yield Figure("Pages of calls in that time", len(page_ms), at_least=100)
    if page_ms:
        yield Figure("A page, at the median", median(page_ms), "ms")
        yield Figure("The slowest page", max(page_ms), "ms", at_most=200)
    yield Figure("Generator lag at p99", result["generator_lag_ms"]["p99"], "ms")
