"""Two nodes on PostgreSQL, then the same traffic on one node with SQLite.

Needs Debian's postgresql.
"""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from benchmarks.harness import Figure, cpu_seconds, serving
from benchmarks.live import hold, timing_figures
from tests.servers import PostgresServer

CONCURRENT, HELD_SECONDS = 20_500, 180


def measure() -> Iterator[Figure]:
    with TemporaryDirectory(dir=".") as folder:
        with PostgresServer() as database:
            options = f"--ledger {database.url} --key-file {folder}/key"
            with serving(options) as (first, one), serving(options) as (second, other):
                result = hold([one["listen"], other["listen"]], CONCURRENT, HELD_SECONDS)
                nodes_ms = (cpu_seconds(first) + cpu_seconds(second)) / result["calls"] * 1000
            database_ms = cpu_seconds(database.pid) / result["calls"] * 1000
        yield from timing_figures(result, 20_000)
        yield Figure("PostgreSQL's CPU a call", database_ms, "ms")
        yield Figure("The two nodes' CPU a call", nodes_ms, "ms")

        with serving(f"--ledger {folder}/l.db") as (pid, at):
            result = hold([at["listen"]], CONCURRENT, HELD_SECONDS)
            sqlite_ms = cpu_seconds(pid) / result["calls"] * 1000
    yield Figure("One node's CPU a call, SQLite included", sqlite_ms, "ms")
    yield Figure("The cluster's cost over SQLite's", (database_ms + nodes_ms) / sqlite_ms, "x")
