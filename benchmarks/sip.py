"""Direct SIP calls with 3 s paid and no media, beside Kamailio's prepaid module.

Needs Debian's kamailio, kamailio-cnxcc-modules and sip-tester.
"""

import subprocess
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Figure, cardswitch, cpu_seconds, running, serving
from ledger.requests import Register
from ledger.stores.sqlite import SqliteStore
from switch.clock import wall_ms

SECONDS, PAID_MS = 10, 3000
_HERE = Path(__file__).parent.resolve()
_LOOPBACK = ("-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1", "-nostdin")
_TARIFF = 'extends = "ldbs-id"\nplans.second = {per_minute = "60", increments = [1, 1]}'


def measure() -> Iterator[Figure]:
    for rate, must in [(200, True), (500, False)]:
        with TemporaryDirectory(dir=".") as name:
            yield from _compare(Path(name).resolve(), rate, must)


def _compare(folder: Path, rate: int, must: bool) -> Iterator[Figure]:
    calls = rate * SECONDS
    numbers = [f"208556{n:04}" for n in range(calls)]
    (folder / "numbers.csv").write_text("\n".join(["SEQUENTIAL", *numbers, ""]))
    (folder / "t.toml").write_text(_TARIFF)
    ledger = f"--ledger {folder}/l.db --tariff {folder}/t.toml"
    cardswitch(f"card issue {ledger} --plan second --balance 3 --count {calls}")
    with closing(SqliteStore(folder / "l.db")) as store:
        store.apply([Register(wall_ms(), n, card_id, n) for card_id, n in enumerate(numbers, 1)])

    kamailio = f"kamailio -f {_HERE}/kamailio.cfg -DD -E -m 1024 -M 32 -Y {folder} -w {folder}"
    with running(*kamailio.split()) as proxy:
        their_ms, their_cpu = _place_calls(folder, "127.0.0.1:25060", proxy.pid, rate)
    with serving(f"{ledger} --sip 127.0.0.1:0 --sip-route 127.0.0.1:25080 --sip-no-media") as (
        pid,
        at,
    ):
        our_ms, our_cpu = _place_calls(folder, at["sip"], pid, rate)
    cardswitch(f"audit --ledger {folder}/l.db")

    for who, late_ms, held in [("Kamailio", their_ms, False), ("Ours", our_ms, must)]:
        name, p99 = f"{rate} a second, {who}:", late_ms[len(late_ms) * 99 // 100]
        yield Figure(f"{name} cut off within 20 s", len(late_ms), at_least=calls if held else None)
        yield Figure(f"{name} earliest", late_ms[0], "ms late", at_least=0 if held else None)
        yield Figure(f"{name} p99", p99, "ms late", at_most=50 if held else None)
    yield Figure(f"{rate} a second, Kamailio: CPU a call", their_cpu / calls * 1000, "ms")
    yield Figure(f"{rate} a second, ours: CPU a call", our_cpu / calls * 1000, "ms")
    yield Figure(
        f"{rate} a second, our CPU over Kamailio's", our_cpu / their_cpu, "x", 2 if must else None
    )


def _place_calls(folder: Path, address: str, pid: int, rate: int) -> tuple[list[float], float]:
    """How late each cut-off was, in order, and the CPU seconds that the calls took."""
    trace = ["-trace_shortmsg", "-shortmessage_file"]
    with running("sipp", "-sn", "uas", *_LOOPBACK, "-p", 25080, *trace, "called.log", cwd=folder):
        time.sleep(2)
        before = cpu_seconds(pid)
        load = f"-p 25070 -r {rate} -m {rate * SECONDS} -l 15000 -inf numbers.csv -timeout 90"
        scenario = ["-sf", f"{_HERE}/until_cut_off.xml", *load.split(), *trace, "caller.log"]
        subprocess.run(["sipp", address, *_LOOPBACK, *scenario], cwd=folder, capture_output=True)
        cpu = cpu_seconds(pid) - before
    return _lateness_ms(folder / "caller.log"), cpu


def _lateness_ms(log: Path) -> list[float]:
    """From the caller's hearing the answer to its hearing the BYE, less the time paid for."""
    answered, late_ms = dict[str, float](), dict[str, float]()
    for line in log.read_text().splitlines():
        _, _, seconds, direction, call, cseq, first_line = line.split("\t", 6)
        if direction == "R" and first_line.startswith("SIP/2.0 200") and "INVITE" in cseq:
            answered.setdefault(call, float(seconds))
        elif direction == "R" and first_line.startswith("BYE") and call in answered:
            late_ms.setdefault(call, (float(seconds) - answered[call]) * 1000 - PAID_MS)
    return sorted(late_ms.values())
