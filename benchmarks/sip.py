"""Direct SIP calls with 3 s paid and no media, beside Kamailio's prepaid module.

Needs Debian's kamailio, kamailio-cnxcc-modules and sip-tester.
"""

import subprocess
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.harness import Figure, cardswitch, cpu_seconds, running, serving
from ledger.requests import Register
from ledger.stores.sqlite import SqliteStore
from switch.clock import wall_ms

SECONDS, PAID_MS, ROUNDS = 10, 3000, 3
_HERE = Path(__file__).parent.resolve()
LOOPBACK = ("-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1", "-nostdin")
_TARIFF = 'extends = "ldbs-id"\nplans.second = {per_minute = "60", increments = [1, 1]}'


class _Calls(NamedTuple):
    caller_late_ms: list[float]
    called_late_ms: list[float]
    cpu_ms: float


def measure() -> Iterator[Figure]:
    """The ratio of CPU moves by a fifth from round to round, so its median is what counts."""
    ratios = []
    for rate in [200] * ROUNDS + [500]:
        with TemporaryDirectory(dir=".") as name:
            figures = list(_compare(Path(name).resolve(), rate, must=rate == 200))
        ratios.append(figures[-1].value)
        yield from figures
    yield Figure("The median of those at 200 a second", median(ratios[:ROUNDS]), "x", at_most=2)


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
        theirs = _place_calls(folder, "127.0.0.1:25060", proxy.pid, rate)
    sip = "--sip 127.0.0.1:0 --sip-route 127.0.0.1:25080 --sip-no-media"
    with serving(f"{ledger} {sip}") as (pid, at):
        ours = _place_calls(folder, at["sip"], pid, rate)
    cardswitch(f"audit --ledger {folder}/l.db")

    for who, (caller_ms, called_ms, cpu_ms), held in [
        ("Kamailio", theirs, False),
        ("ours", ours, must),
    ]:
        name, p99 = f"{rate} a second, {who}:", caller_ms[len(caller_ms) * 99 // 100]
        yield Figure(f"{name} cut off in 20 s", len(caller_ms), at_least=calls if held else None)
        # The called party's 200 starts the charge. The caller hears of it a moment later.
        yield Figure(f"{name} earliest", called_ms[0], "ms late", at_least=0 if held else None)
        yield Figure(f"{name} earliest, by the caller", caller_ms[0], "ms late")
        yield Figure(f"{name} p99, by the caller", p99, "ms late", at_most=50 if held else None)
        yield Figure(f"{name} CPU a call", cpu_ms, "ms")
    ratio = ours.cpu_ms / theirs.cpu_ms
    yield Figure(f"{rate} a second, our CPU over Kamailio's", ratio, "x")


def _place_calls(folder: Path, address: str, pid: int, rate: int) -> _Calls:
    trace = ["-trace_shortmsg", "-shortmessage_file"]
    with running("sipp", "-sn", "uas", *LOOPBACK, "-p", 25080, *trace, "called.log", cwd=folder):
        time.sleep(2)
        before = cpu_seconds(pid)
        load = f"-p 25070 -r {rate} -m {rate * SECONDS} -l 15000 -inf numbers.csv -timeout 90"
        scenario = ["-sf", f"{_HERE}/until_cut_off.xml", *load.split(), *trace, "caller.log"]
        with running("sipp", address, *LOOPBACK, *scenario, cwd=folder) as caller:
            try:
                caller.wait(120)
            except subprocess.TimeoutExpired:  # Its own -timeout waits for calls in progress.
                raise SystemExit(
                    f"the switch at {address} stopped answering at {rate} a second"
                ) from None
        cpu_ms = (cpu_seconds(pid) - before) * 1000 / (rate * SECONDS)
    return _Calls(_lateness_ms(folder / "caller.log"), _lateness_ms(folder / "called.log"), cpu_ms)


def _lateness_ms(log: Path) -> list[float]:
    """From one party's 200 to its hearing the BYE, less the time paid for, in order."""
    answered, late_ms = dict[str, float](), dict[str, float]()
    for line in log.read_text().splitlines():
        _, _, seconds, direction, call, cseq, first_line = line.split("\t", 6)
        if first_line.startswith("SIP/2.0 200") and "INVITE" in cseq:
            answered.setdefault(call, float(seconds))
        elif direction == "R" and first_line.startswith("BYE") and call in answered:
            late_ms.setdefault(call, (float(seconds) - answered[call]) * 1000 - PAID_MS)
    return sorted(late_ms.values())
