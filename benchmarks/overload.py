"""One node on SQLite is raised to its limit, and is then offered twice that."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from benchmarks.harness import Figure, cardswitch, serving

FIRST_RATE, LEVEL_SECONDS = 700, 70
OVERLOAD_SECONDS, SETTLING_SECONDS = 150, 50
# Short calls billed by the second, so that a level is steady, and has cut-offs, within a minute.
TARIFF = 'extends = "ldbs-id"\nplans.second = {per_minute = "0.60", increments = [1, 1]}'
PROFILE = 'plan = "second"\ndry_face = "0.79"\nmix = {talk = "12s", ring = "2s"}'


def measure() -> Iterator[Figure]:
    with TemporaryDirectory(dir=".") as folder:
        Path(folder, "t.toml").write_text(TARIFF)
        Path(folder, "p.toml").write_text(PROFILE)
        tariff = f"--tariff {folder}/t.toml"
        with serving(f"--ledger {folder}/l.db {tariff}") as (_, at):
            load = f"load --connect {at['listen']} {tariff} --profile {folder}/p.toml --json"
            search = f"--rate {FIRST_RATE} --duration {LEVEL_SECONDS}s --find-limit"
            holding = "--max turned_away=0 --max cutoff_late_ms.p99=50"
            limit = cardswitch(f"{load} {search} {holding}").result["limit"]["held"]
            twice = f"--rate {2 * limit} --duration {OVERLOAD_SECONDS}s --series"
            result = cardswitch(f"{load} {twice}").result  # It fails if a connection is lost.
    settled = [p for p in result["series"] if SETTLING_SECONDS < p["seconds"] <= OVERLOAD_SECONDS]
    carried = fmean(point["calls"] - point["turned_away"] for point in settled)
    late, reasons = result["cutoff_late_ms"], result["reasons"]
    yield Figure("Its limit", limit, "a second")
    yield Figure("Carried, when offered twice that", carried, "a second")
    yield Figure("That over its limit", carried / limit, "x", at_least=0.9)
    dropped = sum(reasons.get(reason, 0) for reason in ("line_lost", "ledger_unavailable"))
    yield Figure("Calls dropped", dropped, at_most=0)
    yield Figure("Cut-offs", result["cut_offs"], at_least=100)
    yield Figure("Earliest cut-off", late["min"], "ms late", at_least=0)
    yield Figure("Cut-off at p99", late["p99"], "ms late", at_most=50)
    yield Figure("Greeting at p99", result["greeting_ms"]["p99"], "ms")
    yield Figure("Set-up at p99", result["setup_ms"]["p99"], "ms")
    yield Figure("Generator lag at p99", result["generator_lag_ms"]["p99"], "ms")
