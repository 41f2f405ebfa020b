"""Scenarios against a mock switch that does one odd thing. Nothing waits for long."""

import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from itertools import count

import pytest
import trio

from loadtest.scenarios.loading import Loader
from loadtest.scenarios.running import run_scenario
from loadtest.sip.rig import open_rig
from loadtest.sip.target import read_target
from loadtest.sip.visit import Listener, Visit
from tests.servers import PATIENCE_SECONDS, eventually, free_port

CODE = "424242"
DIRECT, IVR = "direct = true", 'access_number = "8005550100"'
QUICK = 'media = false\nkeys = "info"\npause = "0ms"\nkey_time = "40ms"\nkey_gap = "0ms"'
BLOCKED = "call, press: <card># 1-900-555-0123#, hear: number_blocked"


class Mock:
    """It answers an INVITE, unless `on_invite` says otherwise, and tells `on_keys` all so far."""

    def __init__(self, folder):
        self.folder, self.keys, self.methods, self._ids = folder, "", [], count()
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(0.05)
        self.address = "{}:{}".format(*self.socket.getsockname())
        self.far_end = "127.0.0.1", free_port(socket.SOCK_DGRAM)
        self.on_invite, self.on_keys = lambda user: 200, lambda keys: None
        self._seen, self.running = {}, True

    def serve(self):
        while self.running:
            with suppress(TimeoutError):
                data, source = self.socket.recvfrom(9999)
                if not data.startswith((b"SIP/2.0", b"ACK")):
                    self._request(data.decode(), source)

    def _request(self, text, source):
        method, is_new = text.partition(" ")[0], text not in self._seen
        lines = re.findall(r"^(?:Via|From|To|Call-ID|CSeq): .*(?=\r)", text, re.MULTILINE)
        if is_new:
            self.methods.append(method)
            self._seen[text] = 200
            if method == "INVITE":
                self._caller = source, dict(line.split(": ", 1) for line in lines)
                self._seen[text] = self.on_invite(re.search("sip:(.*?)@", text)[1])
        lines = [re.sub(r"^(To: .*>)$", r"\1;tag=mock", line) for line in lines]
        self._send(f"SIP/2.0 {self._seen[text]} So", lines, source)
        if is_new and method == "INFO":
            self.keys += re.search("Signal=(.)", text)[1]
            self.on_keys(self.keys)

    def _send(self, first, lines, to):
        last = [f"Contact: <sip:{self.address}>", "Content-Length: 0", "", ""]
        self.socket.sendto("\r\n".join([first, *lines, *last]).encode(), to)

    def _ask(self, method, user, sender, to, call_id, place):
        via = f"Via: SIP/2.0/UDP {self.address};branch=z9hG4bK{next(self._ids)}"
        lines = [via, f"From: {sender};tag=mock", f"To: {to}", f"Call-ID: {call_id}"]
        self._send(f"{method} sip:{user}@127.0.0.1 SIP/2.0", [*lines, f"CSeq: 1 {method}"], place)

    def dial(self, number):
        sides = "<sip:2085550100@127.0.0.1>", f"<sip:{number}@127.0.0.1>"
        self._ask("INVITE", number, *sides, f"leg{next(self._ids)}", self.far_end)
        return 200

    def hang_up(self):
        source, headers = self._caller
        self._ask("BYE", "caller", headers["To"], headers["From"], headers["Call-ID"], source)

    def files(self, kind, steps):
        target, scenario = self.folder / "target.toml", self.folder / "scenario.yaml"
        places = f'switch = "{self.address}"\nfar_end = "127.0.0.1:{self.far_end[1]}"'
        target.write_text("\n".join([places, QUICK, 'patience = "700ms"', kind]))
        card = f"{{card: {{balance: 1, code: {CODE}}}}}"
        scenario.write_text(f"tariff: ldbs-id\ncards: {card}\nsteps: [{steps}]")
        return scenario, target

    def run(self, kind, steps):
        scenario, target = self.files(kind, steps)
        return trio.run(run_scenario, Loader().load(scenario)[0], read_target(target))


@pytest.fixture
def mock(tmp_path):
    mock = Mock(tmp_path)
    (thread := threading.Thread(target=mock.serve)).start()
    yield mock
    mock.running = False
    thread.join()
    mock.socket.close()


def failed(outcome, words):
    assert outcome.status == "failed", outcome.timeline
    assert words in outcome.reason, outcome.timeline


@pytest.mark.parametrize("status", [402, 403, 404, 484, 501, 503, 603])
def test_a_status_may_be_a_refusal(mock, status):
    mock.on_invite = lambda user: status
    assert mock.run(DIRECT, BLOCKED).status == "passed"


@pytest.mark.parametrize("status", [302, 400, 408, 420, 483, 504])
def test_a_redirect_a_time_out_or_a_complaint_about_our_sip_is_no_refusal(mock, status):
    mock.on_invite = lambda user: status
    failed(mock.run(DIRECT, BLOCKED), f"the switch said {status}")


@pytest.mark.parametrize(("status", "findings"), [(403, 0), (302, 1)])
def test_load_takes_no_redirect_for_a_refusal(mock, cli, status, findings):
    mock.on_invite = lambda user: status
    (mock.folder / "listed.csv").write_text(f"code,balance\n{CODE},5.00\n")
    target = mock.files(f'{DIRECT}\ndial = "{{code}}{{number}}"\ncards = "listed.csv"', "call")[1]
    result = cli(f"load --sip {target} --tariff ldbs-id --calls 1 --rate 50 --mix premium=1 --json")
    assert (result.status, result.object["no_response"]) == (findings, findings)


def test_a_number_that_was_never_keyed_was_not_refused(mock):
    mock.on_keys = lambda keys: keys == CODE[:3] and mock.hang_up()
    failed(mock.run(IVR, BLOCKED), "the switch hung up before the number was keyed")


@pytest.mark.parametrize("before", ["1# <card>#", "999999#", "2085559999#"])
def test_a_menu_choice_or_an_unlisted_code_is_not_the_refused_number(mock, before):
    mock.on_keys = lambda keys: keys.endswith("0123#") and mock.dial("19005550123")
    failed(mock.run(IVR, BLOCKED.replace("<card>#", before)), "the switch called 900-555-0123")


def test_a_number_may_be_refused_before_the_code(mock):
    mock.on_keys = lambda keys: keys.endswith("0123#") and mock.dial("12085550123")
    steps = "call, press: 911# <card># 208-555-0123#, hear: emergency"
    assert mock.run(IVR, steps).status == "passed"


def test_a_direct_call_is_not_closed_while_the_switch_keeps_the_caller(mock):
    mock.on_invite = mock.dial
    steps = "call, press: <card># 208-555-0123#, busy, expect: {line: closed}"
    failed(mock.run(DIRECT, steps), "expected closed, got still up")


def test_a_refused_number_may_be_keyed_in_two_steps(mock):
    steps = "call, press: <card># 1-900, press: 555-0123#, hear: number_blocked"
    assert mock.run(IVR, steps).status == "passed"


def test_a_refused_number_that_is_carried_after_all_fails(mock):
    mock.on_keys = lambda keys: keys.endswith("*") and mock.dial("19005550123")
    outcome = mock.run(IVR, f"{BLOCKED}, press: '*', expect: {{line: ringing}}")
    failed(outcome, "the switch called 900-555-0123 after all")


def test_a_second_try_at_one_number_casts_no_doubt_on_the_next(mock):
    def fork(user):
        return 403 if "900" in user else mock.dial(user) and mock.dial(user)

    mock.on_invite = fork
    first = "call, press: <card># 208-555-0123#, expect: {line: ringing}, wait: 300ms, hangup"
    outcome = mock.run(DIRECT, f"{first}, {BLOCKED}")
    assert outcome.status == "passed", outcome.reason


def test_a_code_that_the_switch_sends_on_is_not_shown(mock):
    mock.on_invite = mock.dial
    outcome = mock.run(f'{DIRECT}\ndial = "{{code}}{{number}}"', BLOCKED)
    failed(outcome, "the switch called")
    assert CODE not in outcome.reason + outcome.timeline


def test_a_code_is_known_after_a_choice_that_has_no_end_key(mock):
    mock.on_keys = lambda keys: keys.endswith("0123#") and mock.dial("12085550123")
    steps = "call, press: 1, press: <card>#, press: 208-555-0123#, expect: {line: ringing}"
    command = 'commands.balance = ["sh", "-c", "echo 1", "{code}"]'
    outcome = mock.run(f"{IVR}\n{command}", f"{steps}, expect: {{balance: 1}}")
    assert "during a call" in "".join(outcome.not_checked), outcome.timeline


def test_ctrl_c_in_the_middle_of_a_message_still_hangs_up(mock):
    def interrupt(ours, data, peer, sent):
        if data.startswith(b"ACK"):
            signal.raise_signal(signal.SIGINT)

    async def main():
        async with open_rig(read_target(mock.files(IVR, "call")[1]), interrupt) as rig:
            Visit(rig, Listener(), "2085550100", "00").call()
            await trio.sleep(PATIENCE_SECONDS)

    with pytest.raises(KeyboardInterrupt):
        trio.run(main)
    assert mock.methods == ["INVITE", "BYE"]


def test_a_run_that_is_terminated_hangs_up(mock):
    scenario, target = mock.files(IVR, "call, press: 1, wait: 1m, expect: {line: ivr}")
    words = [sys.executable, "-m", "cardswitch", "run", scenario, "--sip", target]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        eventually(lambda: mock.keys)
        process.terminate()
        assert "Traceback" not in process.communicate(timeout=PATIENCE_SECONDS)[1]
    assert process.returncode
    assert "BYE" in mock.methods
