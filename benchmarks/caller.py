"""`load --sip` as both ends of each call, beside SIPp's two ends, through a stateless proxy.

Needs Debian's kamailio and sip-tester.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Figure, Run, cardswitch, cpu_seconds, running, timed
from benchmarks.sip import LOOPBACK

RATE, CALLS, TALK_MS = 310, 9300, 17_000  # A little over each target, as arrivals are random.
LAG_MS = 25
MEDIA_STEP, MOST_WITH_MEDIA = 100, 2000
SWITCH, FAR_PORT = "127.0.0.1:25060", 25080
_MIX = "ring=100ms busy=0 no_answer=0 premium=0 run_dry=0 talk_sigma=0.001"
_TARGET = f"""
switch = "{SWITCH}"
far_end = "127.0.0.1:{FAR_PORT}"
direct = true
headers.X-Card = "{{code}}"
cards = "cards.csv"
tariff = "ldbs-id"
"""


def measure() -> Iterator[Figure]:
    with TemporaryDirectory(dir=".") as name:
        folder, config = Path(name).resolve(), Path(__file__).with_name("relay.cfg").resolve()
        cards = "".join(f"7305118{n:05},20\n" for n in range(CALLS))
        (folder / "cards.csv").write_text(f"code,balance\n{cards}")
        with running("kamailio", "-f", config, "-DD", "-E", "-Y", folder, "-w", folder):
            time.sleep(1)
            yield from _without_media(folder)
            yield from _with_media(folder)


def _load(folder: Path, traffic: str, talk_ms: int, *, media: bool) -> Run:
    (folder / "target.toml").write_text(f"{_TARGET}media = {str(media).lower()}")
    mix = " ".join(f"--mix {key}" for key in [*_MIX.split(), f"talk={talk_ms}ms"])
    return cardswitch(f"load --sip {folder}/target.toml {traffic} {mix} --json", status=None)


def _without_media(folder: Path) -> Iterator[Figure]:
    run = _load(folder, f"--rate {RATE} --calls {CALLS}", TALK_MS, media=False)
    result, ours_ms = run.result, run.cpu_seconds * 1000 / CALLS
    yield Figure("calls answered", result["answered"], at_least=CALLS)
    yield Figure("failures", len(result["failures"]), at_most=0)
    yield Figure("calls at once", result["peak_concurrent"], at_least=5000)
    rate = CALLS / (result["switch_seconds"] - TALK_MS / 1000)
    yield Figure("new calls a second, at the least", rate, at_least=300)
    yield Figure("our lag at p99", result["generator_lag_ms"]["p99"], "ms", at_most=LAG_MS)
    yield Figure("our worst lag", result["generator_lag_ms"]["max"], "ms")
    yield Figure("retransmissions", result["retransmissions"])
    yield Figure("peak memory", run.peak_mb, "MB")
    yield Figure("our CPU a call", ours_ms, "ms")
    with running("sipp", "-sn", "uas", *LOOPBACK, "-p", FAR_PORT, cwd=folder) as called:
        time.sleep(1)
        load = f"-sn uac -p 25070 -r {RATE} -m {CALLS} -l {CALLS} -d {TALK_MS} -timeout 120"
        caller = timed(["sipp", SWITCH, *LOOPBACK, *load.split()])
        theirs_ms = (caller.cpu_seconds + cpu_seconds(called.pid)) * 1000 / CALLS
    yield Figure("SIPp's CPU a call", theirs_ms, "ms")
    yield Figure("our CPU over SIPp's", ours_ms / theirs_ms, "x")


def _with_media(folder: Path) -> Iterator[Figure]:
    held = 0
    for calls in range(MEDIA_STEP, MOST_WITH_MEDIA + 1, MEDIA_STEP):
        traffic = f"--concurrent {calls} --cards {2 * calls} --ramp 5s --duration 12s"
        result = _load(folder, traffic, 5000, media=True).result
        lag_ms = result["generator_lag_ms"]["p99"]
        yield Figure(f"with media, our lag at p99 with {calls} calls", lag_ms, "ms")
        if lag_ms > LAG_MS or not result["ok"]:
            break
        held = calls
    yield Figure("calls held with media", held)
