"""Scenarios, pytest and the phone over SIP, against our own switch and against Kamailio.

Each should charge a cent a second. Calls run in real time, so a test runs many at once.
"""

import json
import os
import socket
import subprocess
import sys
import wave
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest
import trio

import cardswitch
from loadtest.scenarios.junit import junit_xml
from loadtest.scenarios.loading import Loader
from loadtest.scenarios.running import run_scenario
from loadtest.sip.target import read_target
from tests.cnxcc import Cnxcc
from tests.servers import LiveSwitch, free_port, program

RIGHT = """extends = "ldbs-id"
default_plan = "cent"
plans.cent = { per_minute = "0.60", interstate_per_minute = "0.60", increments = [1, 1] }
ivr = { warning_seconds = [2], announce_time = false }
"""
CARDS = {"100001": "0.04", "100002": "1.00", "100003": "1.00", "100004": "1.00", "100005": "0.08"}
QUICK = 'key_time = "40ms"\nkey_gap = "40ms"\nquiet = "400ms"\npatience = "2s"\nsettle = "300ms"\n'
DIAL = "[call, press: <card># 208-555-0123#, answer,"
RUNS_DRY = (
    "0.04",
    f"{DIAL} hear: {{prompt: low_balance, at: 2s}}, hear: {{prompt: cut_off, at: 4s}}]",
)
CUT_OFF = "0.04", f"{DIAL} hear: {{prompt: cut_off, at: 4s}}]"
COSTS = "1.00", f"{DIAL} far_hangup: 1.5s, expect: {{balance: 0.98, record: {{total: 0.02}}}}]"
BLOCKED = "1.00", "[call, press: <card># 1-900-555-0123#, hear: number_blocked]"


class Lab:
    def __init__(self, servers, cli):
        self.servers, self.folder, self._cli, self._names = servers, servers.folder, cli, count()
        (self.folder / "right.toml").write_text(RIGHT)
        rows = "".join(f"{code},{balance}\n" for code, balance in CARDS.items())
        (self.folder / "cards.csv").write_text(f"code,balance\n{rows}")

    def ours(self, *changes, options="", keys="", speaks=False):
        """Starts our switch, with `changes` to its tariff. Returns what gives its target."""
        name, far_end = f"s{next(self._names)}", f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
        (self.folder / f"{name}.toml").write_text("\n".join(['extends = "right.toml"', *changes]))
        ledger = f"--ledger {name}.db --tariff {name}.toml"
        assert self._cli(f"card import cards.csv {ledger}").status == 0
        ports = "--listen 127.0.0.1:0 --metrics 127.0.0.1:0 --sip 127.0.0.1:0"
        process = self.servers.cardswitch(
            f"serve {ledger} {ports} --sip-route {far_end} {options}",
            env=os.environ | ({} if speaks else {"PATH": ""}),  # Tones are quicker than words.
        )
        query = "SELECT balance_micros / 1e6 FROM cards WHERE id = ? - 100000"
        row = f"sqlite3.connect('{name}.db').execute('{query}', sys.argv[1:]).fetchone()"
        script = f"import sqlite3, sys; print(*{row})"
        commands = f"commands.balance = {json.dumps([sys.executable, '-Sc', script, '{code}'])}"
        usual = 'access_number = "8005550100"\ncards = "cards.csv"'
        return lambda: self.target(
            LiveSwitch(process).addresses["sip"], far_end, usual, commands, keys
        )

    def cnxcc(self, **defines):
        switch = Cnxcc(self.servers, **defines)
        commands = {"create": switch.create_command, "balance": switch.balance_command}
        keys = [f"commands.{name} = {json.dumps(words)}" for name, words in commands.items()]
        direct = 'direct = true\nheaders.X-Card = "{code}"'
        return lambda *more: self.target(switch.address, switch.far_end, direct, *keys, *more)

    def target(self, address, far_end, *keys):
        path = self.folder / f"target-{next(self._names)}.toml"
        path.write_text("\n".join([f'switch = "{address}"\nfar_end = "{far_end}"', QUICK, *keys]))
        return path

    def scenario(self, balance, steps):
        path = self.folder / f"scenario-{next(self._names)}.yaml"
        path.write_text(
            f"tariff: right.toml\ncards: {{card: {{balance: {balance}}}}}\nsteps: {steps}"
        )
        return path

    def run(self, *runs):
        """Each is a target and its scenarios. Returns the outcomes in that order."""
        outcomes = [[] for _ in runs]

        async def one_by_one(results, target, scenarios):
            results += [await run_scenario(scenario, target) for scenario in scenarios]

        async def main(prepared):
            async with trio.open_nursery() as nursery:
                for results, (target, scenarios) in zip(outcomes, prepared, strict=True):
                    nursery.start_soon(one_by_one, results, target, scenarios)

        trio.run(
            main,
            [
                (read_target(target), [Loader().load(self.scenario(*s))[0] for s in scenarios])
                for target, *scenarios in runs
            ],
        )
        return [outcome for results in outcomes for outcome in results]


@pytest.fixture
def lab(servers, cli):
    return Lab(servers, cli)


def passed(*outcomes):
    for outcome in outcomes:
        assert outcome.status == "passed", f"{outcome.reason}\n{outcome.timeline}"


def failed(outcome, *words):
    assert outcome.status == "failed", outcome.timeline
    for word in words:
        assert word in outcome.reason, outcome.timeline


@pytest.mark.long
def test_our_switch_passes_and_each_wrong_setting_fails_its_scenario(lab):
    premium = (
        'blocking.area_codes = []\ndestinations.premium = { prefixes = ["1900"], per_minute = "1" }'
    )
    right, dear, increment, unblocked, silent = (
        lab.ours(),
        lab.ours('plans.cent.per_minute = "1.20"', keys='save = "kept"'),
        lab.ours("plans.cent.increments = [6, 6]"),
        lab.ours(premium),
        lab.ours("ivr.warning_seconds = []"),
    )
    *good, early, dearer, longer, carried, unwarned = lab.run(
        (right(), RUNS_DRY, COSTS, BLOCKED),
        (dear(), CUT_OFF, COSTS),
        (increment(), COSTS),
        (unblocked(), BLOCKED),
        (silent(), RUNS_DRY),
    )
    passed(*good)
    assert [outcome.not_checked for outcome in good] == [(), (), ()]
    failed(early, "expected cut_off at 4s, within 0.5s, but the switch ended the call at 2.")
    failed(dearer, "balance: expected 0.98, got 0.96")
    failed(longer, "balance: expected 0.98, got 0.94")
    failed(carried, "expected number_blocked, but the switch called 900-555-0123")
    failed(unwarned, "expected low_balance at 2s", "had played nothing when the call ended at 4.")

    assert "far end <-- INVITE sip:12085550123@" in early.timeline
    assert "caller <-- BYE" in early.timeline
    assert "100001" not in early.timeline
    name = early.scenario.name
    with wave.open(str(lab.folder / f"kept/{name}.caller.wav")) as heard:
        assert heard.getnframes() > 2 * heard.getframerate()
    tshark = [program("tshark", "tshark"), "-r", lab.folder / f"kept/{name}.pcap"]
    shown = subprocess.run([*tshark, "-T", "fields", "-e", "sip.Method"], capture_output=True)
    assert shown.stdout.split().count(b"INVITE") == 2


def test_cnxcc_passes_and_each_wrong_setting_fails_its_scenario(lab):
    loosely = 'tolerance = "2500ms"'  # It looks at its calls once a second, and cuts early.
    eight = "0.08", f"{DIAL} hear: {{prompt: cut_off, at: 8s}}]"
    *good, early, dearer, longer, carried, unwarned = lab.run(
        (lab.cnxcc()(loosely), eight),
        (lab.cnxcc()(), COSTS, BLOCKED),
        (lab.cnxcc(PRICE=20_000)(loosely), eight),
        (lab.cnxcc(PRICE=30_000)(), COSTS),
        (lab.cnxcc(FIRST=6, LATER=6)(), COSTS),
        (lab.cnxcc(BLOCK_PREMIUM=0)(), BLOCKED, RUNS_DRY),
    )
    passed(*good)
    failed(early, "expected cut_off at 8s, within 2.5s, but the switch ended the call at")
    failed(dearer, "balance: expected 0.98, got 0.94")
    failed(longer, "balance: expected 0.98, got 0.94")
    failed(carried, "the switch called 900-555-0123")
    failed(unwarned, "expected low_balance at 2s", "had played nothing")


def test_what_cannot_be_observed_is_named_and_never_passed(lab):
    target = lab.cnxcc()
    some = "1.00", f"{DIAL} expect: {{line: talking, balance: 1.00, held: 0.5}}, hear: balance]"
    none = "1.00", f"{DIAL} hear: {{prompt: time_available, minutes: 1}}, expect: {{records: 9}}]"
    edge = "1.00", f"{DIAL} far_hangup: 1.1s, expect: {{balance: 0.99}}]"
    operator = "1.00", f"{DIAL} block, hear: card_blocked]"
    partly, nothing, unsure, cannot = lab.run((target(), some, none, edge, operator))
    passed(partly)
    assert [check.split(": ")[1] for check in partly.not_checked] == [
        "expect held",
        "expect balance",
        "hear balance",
    ]
    assert "not checked: " in junit_xml([partly]).decode()
    assert [outcome.status for outcome in (nothing, unsure, cannot)] == ["skipped"] * 3
    assert len(nothing.not_checked) == 2
    assert "it is $0.98, and a call ended within the tolerance" in unsure.not_checked[0]
    assert "`block` cannot be done" in cannot.reason


def test_info_keys_over_tcp_with_a_password_and_three_callers_of_one_number(lab):
    (lab.folder / "users.txt").write_text("ann:sésame\n")
    keys = 'transport = "tcp"\nkeys = "info"\nmedia = false\nuser = "ann"\npassword = "sésame"'
    options = "--sip-no-media --sip-route-tcp --sip-credentials users.txt"
    target = lab.ours(options=options, keys=keys)()

    async def talk(switch, number, seconds, left):
        card = await switch.issue_card(balance="1.00")
        caller = await switch.call(number)
        await caller.press(f"{card.code}# 208-555-0123#")
        await caller.answer()
        await caller.far_hangup(seconds)
        await card.expect(balance=left)

    async def main():
        opening = cardswitch.connect_sip(target, tariff=lab.folder / "right.toml")
        async with opening as switch, trio.open_nursery() as nursery:
            for seconds, left in [(0.5, "0.99"), (1.5, "0.98"), (2.5, "0.97")]:
                nursery.start_soon(talk, switch, "208-555-0100", seconds, left)

    trio.run(main)
    lines = target.read_text().splitlines()
    target.write_text("\n".join(line for line in lines if not line.startswith(("user", "pass"))))
    [outcome] = lab.run((target, ("0.08", BLOCKED[1])))
    failed(outcome, "wants a `user` and `password`")


@pytest.mark.long
def test_prompts_are_known_by_their_recordings(lab):
    espeak = program("espeak-ng", "espeak-ng")
    words = {
        "unknown_code": "That code is not valid.",
        "card_in_use": "This card is already in use.",
    }
    for name, text in words.items():
        subprocess.run([espeak, "-s", "185", "-v", "en-us", "-w", f"{name}.wav", text], check=True)
    keys = 'pause = "100ms"\n' + "".join(f'prompts.{name} = "{name}.wav"\n' for name in words)
    steps = "[call, press: 999999#, hear: unknown_code, not_heard: card_in_use]"
    wrong = "[call, press: 999999#, hear: unknown_code, not_heard: unknown_code, hear: card_in_use]"
    first, second = (lab.ours(keys=keys, speaks=True) for _ in range(2))
    heard, unheard = lab.run((first(), ("1.00", steps)), (second(), ("1.00", wrong)))
    passed(heard)
    assert heard.not_checked == ()
    failed(unheard, "expected card_in_use, but nothing that the switch played matched")


def test_a_switch_that_is_not_there_refuses_nothing(lab, cli):
    address, far_end = (f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}" for _ in range(2))
    target = lab.target(address, far_end, 'direct = true\ncards = "cards.csv"')
    result = cli(f"run {lab.scenario(*BLOCKED)} --sip {target} --json")
    assert (result.status, result.object["status"]) == (1, "failed")
    assert "INVITE" in result.object["reason"]
    cli(f"run {lab.scenario(*BLOCKED)} --sip {target} --connect {address}").complains("not both")
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", int(far_end.partition(":")[2])))
        cli(f"run {lab.scenario(*BLOCKED)} --sip {target}").complains("cannot take SIP on")


def test_refusals_alone_are_doubted(lab, cli):
    result = cli(f"run {lab.scenario(*BLOCKED)} --sip {lab.cnxcc()()}")
    assert result.status == 0
    assert "so a refusal proves little" in result.err


def test_pytest_and_the_phone(lab):
    (lab.folder / "test_theirs.py").write_text(
        """import pytest
pytestmark = pytest.mark.cardswitch(tariff="right.toml")

async def dial(switch, number):
    card, caller = await switch.issue_card(balance="1.00"), await switch.call()
    await caller.press(f"{card.code}# {number}#")
    return caller

async def test_partly(switch):
    caller = await dial(switch, "208-555-0123")
    await caller.hear("time_available")
    await caller.expect("ringing")

async def test_not_at_all(switch):
    await (await dial(switch, "208-555-0123")).hear("time_available")

async def test_wrongly(switch):
    await (await dial(switch, "208-555-0123")).hear("number_blocked")
"""
    )
    tests = [sys.executable, "-m", "pytest", "-q", "-p", "no:locust", "test_theirs.py"]
    tests += [lab.scenario(*BLOCKED), "--cardswitch-sip", lab.cnxcc()()]
    phone = [sys.executable, "-m", "cardswitch", "phone", "--tariff", "right.toml"]
    phone += ["--balance", "0.50", "--sip", lab.cnxcc()()]

    def run(words):
        keys = "k 2085550123# a e"
        return subprocess.run(words, input=keys, capture_output=True, text=True, timeout=60).stdout

    with ThreadPoolExecutor() as pool:
        report, screen = pool.map(run, [tests, phone])
    assert "1 failed, 2 passed, 1 skipped" in report
    assert "NotChecked: hear time_available" in report
    assert "the switch called 208-555-0123" in report
    for words in ["ringing 208-555-0123", "answered", "ended by the far end", "Balance $0.49"]:
        assert words in screen
