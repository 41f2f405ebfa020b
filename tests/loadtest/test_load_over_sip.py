"""Every tariff here charges a cent a second, so a card of $0.03 pays for 3 s."""

import csv
import json
import signal
import socket
import sys
from collections import Counter

import pytest

from loadtest.load.over_sip.purse import Purse
from switch.tariff.loading import load_tariff
from tests.cnxcc import TARIFF, Cnxcc
from tests.servers import PATIENCE_SECONDS, Servers, eventually, free_port, program

TOLERANCE_MS = 700
ANSWERED = "--mix ring=200ms --mix busy=0 --mix no_answer=0 --mix premium=0"
TO_THE_END = f"{ANSWERED} --mix run_dry=0 --mix talk=1h"
BY_HEADER = {"direct": True, "headers": {"X-Card": "{code}"}}


@pytest.fixture
def servers(tmp_path):
    yield (servers := Servers(tmp_path))
    servers.stop_all()


def code(number):
    return f"7305118{number:05}"


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def write_cards(folder, balances):
    rows = (f"{code(number)},{balance}\n" for number, balance in enumerate(balances))
    (folder / "cards.csv").write_text("code,balance\n" + "".join(rows))


def load(folder, switch, far_end, **keys):
    """Writes a target, and returns the command that loads it."""
    usual = {"cards": "cards.csv", "media": False, "tolerance": f"{TOLERANCE_MS}ms"}
    keys = {"switch": switch, "far_end": far_end, "settle": "300ms"} | usual | keys
    lines = (f"{key} = {toml(value)}\n" for key, value in keys.items() if value is not None)
    (folder / "target.toml").write_text("".join(lines))
    return f"load --sip {folder}/target.toml --tariff {TARIFF} --calls-out {folder}/ours.csv"


def our_switch(cli, servers, balances, per_minute="0.60", options="--sip-no-media", **keys):
    folder, far_end = servers.folder, f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    tariff = folder / "served.toml"
    tariff.write_text(TARIFF.read_text().replace("0.60", per_minute))
    write_cards(folder, balances)
    imported = cli(f"card import {folder}/cards.csv --ledger {servers.ledger} --tariff {tariff}")
    assert imported.status == 0, imported.err
    switch = servers.switch(f"--tariff {tariff} --sip 127.0.0.1:0 --sip-route {far_end} {options}")
    return load(folder, switch.addresses["sip"], far_end, **keys)


def by_phone(servers):
    words = f"-m cardswitch card register {{code}} {{phone}} --ledger {servers.ledger}".split()
    return {"direct": True, "commands": {"register_phone": [sys.executable, *words]}}


def on_cnxcc(servers, listed, real=None, defines=(), **keys):
    """`listed` balances are in the file, and `real` ones on the switch."""
    switch = Cnxcc(servers, **dict(defines))
    write_cards(servers.folder, listed)
    for number, balance in enumerate(listed if real is None else real):
        switch.create(code(number), balance)
    return switch, load(servers.folder, switch.address, switch.far_end, **BY_HEADER | keys)


def logged(servers):
    return list(csv.DictReader((servers.folder / "ours.csv").read_text().splitlines()))


def reconciled(cli, servers, calls):
    eventually(lambda: sum(call.talk_ms > 0 for call in servers.records()) == calls)
    bill = servers.folder / "theirs.csv"
    bill.write_text(cli(f"records --ledger {servers.ledger}").out)
    files = f"--calls {bill} --against {servers.folder}/ours.csv"
    return cli(f"reconcile --tariff {TARIFF} {files} --json").objects


@pytest.mark.parametrize(
    ("talk_ms", "left", "paid_s"),
    [
        (2500, (70_000, 70_000), (7, 7)),
        (2900, (60_000, 70_000), (6, 7)),
        (3100, (60_000, 70_000), (6, 7)),
        (100, (90_000, 100_000), (9, 10)),
        (10_100, (0, 0), (0, 0)),
    ],
)
def test_a_call_near_the_edge_of_an_increment_has_two_right_prices(talk_ms, left, paid_s):
    tariff, purse = load_tariff(str(TARIFF)), Purse("row 2", "", "cent", 100_000, 100_000)
    quotes = [tariff.quote(tariff.route("cent", "2085550100", "00", "2085550123"), 0)]
    purse.spend(quotes, talk_ms, 200)
    assert (purse.least_micros, purse.most_micros) == left
    assert purse.paid_ms(quotes) == (paid_s[0] * 1000, paid_s[1] * 1000)


def test_a_right_switch_passes_through_its_ivr_and_so_does_its_bill(cli, servers):
    ivr = {"access_number": "8005550100", "key_time": "40ms", "key_gap": "20ms", "pause": "300ms"}
    command = our_switch(cli, servers, ["0.02", "1"] * 6, keys="info", **ivr)
    traffic = "--calls 6 --concurrent 6 --ramp 0s"
    mix = f"{ANSWERED} --mix run_dry=30% --mix talk=500ms --mix follow_on=40%"
    result = cli(f"{command} {traffic} {mix} --json --report {servers.folder}/r.html")
    figures = result.object
    assert (result.status, figures["failures"], figures["statuses"]) == (0, [], {"200": 6})
    assert figures["answered"] > 6
    assert figures["cut_offs"] > 0
    assert (figures["audit_ok"], figures["one_way_audio"], figures["wrong_balances"]) == (None,) * 3
    assert figures["left_out"] == ["key", "mistyped_code", "recharge", "shared_card"]
    page = (servers.folder / "r.html").read_text()
    assert "Post-dial delay" in page
    assert "Audit" not in page
    assert reconciled(cli, servers, figures["answered"]) == []


@pytest.mark.parametrize(("heard", "status"), [("congestion", "503"), ("busy", "486")])
def test_callers_redial(cli, servers, heard, status):
    if heard == "busy":
        _, command = on_cnxcc(servers, ["1"])
    else:
        full, ivr = "--sip-no-media --trunks 0", {"access_number": "8005550100", "keys": "info"}
        command = our_switch(cli, servers, ["1"], options=full, **ivr)
    mix = f"{ANSWERED} --mix busy=1 --mix redial=1 --mix redial_wait=50ms --mix most_redials=2"
    figures = cli(f"{command} --calls 1 {mix} --json").object
    assert [figures[key] for key in ("first_attempts", f"redials_after_{heard}")] == [1, 2]
    assert figures["statuses"] == {status: 3}
    assert len({call["to"] for call in logged(servers)}) == 1


def test_a_dear_switch_cuts_early_and_its_bill_is_found_too_high(cli, servers):
    command = our_switch(cli, servers, ["0.04"] * 2, "1.20", **by_phone(servers))
    result = cli(f"{command} --calls 2 --rate 50 {TO_THE_END}")
    assert result.status == 1
    assert "FAILED: 2 calls cut early" in result.out
    assert "$0.04 pays for 4 s" in result.out
    assert "row 2 to" in result.out
    assert code(0) not in result.out + str(logged(servers))
    findings = reconciled(cli, servers, 2)
    assert [(f["kind"], f["theirs"], f["ours"]) for f in findings] == [
        ("overcharged", "0.04", "0.02")
    ] * 2


@pytest.mark.parametrize(("options", "deaf"), [("", 0), ("--sip-no-media", 1)])
def test_a_call_with_no_audio_is_found(cli, servers, options, deaf):
    command = our_switch(cli, servers, ["5"], options=options, media=True, **by_phone(servers))
    mix = f"{ANSWERED} --mix run_dry=0 --mix talk=2200ms --mix talk_sigma=0.001"
    figures = cli(f"{command} --calls 1 {mix} --json").object
    assert (figures["answered"], figures["one_way_audio"], figures["ok"]) == (1, deaf, not deaf)


def test_ctrl_c_hangs_up_every_call_and_reports(servers):
    switch, command = on_cnxcc(servers, ["9"] * 5)
    process = servers.cardswitch(f"{command} --concurrent 5 --duration 1h {TO_THE_END} --json")
    eventually(lambda: switch.calls_up() == 5)
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE_SECONDS) == 0
    figures = json.loads(next(li for li in process.log.read_text().splitlines() if li[0] == "{"))
    assert (figures["interrupted"], figures["reasons"]) == (True, {"caller_hangup": 5})
    eventually(lambda: switch.calls_up() == 0)


def test_a_call_that_is_never_cut_is_hung_up_and_a_limit_can_allow_it(cli, servers):
    _, command = on_cnxcc(servers, ["0.01"], ["9"], patience="1s")
    result = cli(f"{command} --calls 1 {TO_THE_END} --max never_cut=1 --json")
    assert (result.status, result.object["never_cut"]) == (0, 1)
    [call] = logged(servers)
    assert float(call["seconds"]) >= 2.7
    assert call["finding"] == "never_cut"


@pytest.mark.parametrize(
    ("listed", "real", "blocks", "premium", "finding", "status"),
    [
        ("1", "1", 1, 1, "", "403"),
        ("1", "1", 0, 1, "not_refused", "486"),
        ("0.005", "0.005", 1, 0, "", "402"),
        ("0.005", "1", 1, 0, "not_refused", "486"),
        ("1", "0", 1, 0, "wrongly_refused", "402"),
    ],
)
def test_refusals_follow_the_tariff(cli, servers, listed, real, blocks, premium, finding, status):
    _, command = on_cnxcc(servers, [listed], [real], {"BLOCK_PREMIUM": blocks})
    result = cli(f"{command} --calls 1 --mix premium={premium} --json")
    assert (result.status, result.object["statuses"]) == (bool(finding), {status: 1})
    assert list(result.object["examples"]) == [finding] * bool(finding)


def test_a_leg_to_another_number_is_a_finding(cli, servers):
    _, command = on_cnxcc(servers, ["1"], outbound="1208{number}")
    result = cli(f"{command} --calls 1 {ANSWERED} --json")
    assert (result.status, result.object["misrouted"], result.object["answered"]) == (1, 1, 0)


def test_the_run_says_when_the_cards_run_out(cli, servers):
    _, command = on_cnxcc(servers, ["0.005"] * 2)
    result = cli(f"{command} --duration 1h --concurrent 2 --ramp 0s {ANSWERED}")
    assert result.status == 1
    assert "the cards ran out" in result.out


@pytest.mark.parametrize(("price", "wrong"), [(10_000, 0), (100_000, 3)])
def test_cards_are_made_and_their_last_balances_compared(cli, servers, price, wrong):
    switch = Cnxcc(servers, PRICE=price)
    commands = {"create": switch.create_command, "balance": switch.balance_command}
    keys = BY_HEADER | {"cards": None, "commands": commands}
    command = load(servers.folder, switch.address, switch.far_end, **keys)
    mix = f"{ANSWERED} --mix run_dry=0 --mix talk=1500ms --mix talk_sigma=0.001"
    figures = cli(f"{command} --calls 3 --cards 3 --rate 100 {mix} --json").object
    assert (figures["balances_read"], figures["wrong_balances"]) == (3, wrong)
    assert figures["ok"] == (not wrong)


def test_a_limit_is_found_over_sip(cli, servers):
    switch = Cnxcc(servers)
    commands = {"create": switch.create_command, "balance": switch.balance_command}
    keys = BY_HEADER | {"cards": None, "commands": commands}
    command = load(servers.folder, switch.address, switch.far_end, **keys).partition(" --calls")[0]
    traffic = f"{TO_THE_END} --concurrent 1 --cards 2 --ramp 0s --duration 1s --find-limit --json"
    limit = cli(f"{command} {traffic} --max peak_concurrent=1").object["limit"]
    assert (limit["held"], limit["failed"]) == (1, 2)


def test_a_caller_who_waits_for_a_card_does_not_dial_after_the_end(cli, servers):
    _, command = on_cnxcc(servers, ["1"], settle="2s")
    traffic = f"{ANSWERED} --mix run_dry=0 --mix talk=100ms --concurrent 1 --ramp 0s --duration 2s"
    figures = cli(f"{command} {traffic} --json").object
    assert (sum(figures["reasons"].values()), figures["stray_legs"]) == (1, 0)


def test_a_switch_that_is_not_there_is_a_finding(cli, tmp_path):
    write_cards(tmp_path, ["1"])
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        places = (f"127.0.0.1:{p}" for p in (deaf.getsockname()[1], free_port(socket.SOCK_DGRAM)))
        command = load(tmp_path, *places, patience="700ms", **BY_HEADER)
        figures = cli(f"{command} --calls 1 --json").object
    assert (figures["ok"], figures["no_response"]) == (False, 1)
    assert figures["retransmissions"] > 0


def test_a_packet_capture_agrees_with_the_report_on_cnxcc(cli, servers):
    calls, tshark = 150, program("tshark", "tshark")
    switch, command = on_cnxcc(servers, ["0.03"] * calls, tolerance="200ms", patience="3s")
    port, far_port = (address.split(":")[1] for address in (switch.address, switch.far_end))
    fields = "frame.time_epoch udp.srcport sip.Call-ID sip.CSeq.method sip.Status-Code"
    capture = servers.start(
        *(tshark, "-l", "-n", "-i", "lo", "-f", f"udp port {port}", "-d", f"udp.port=={port},sip"),
        *("-T", "fields", *(f"-e{field}" for field in fields.split())),
        start_new_session=True,
    )
    eventually(lambda: "Capture started" in capture.log.read_text() or capture.poll() is not None)
    if capture.poll() is not None:
        pytest.skip("needs the right to capture on loopback")
    try:
        figures = cli(f"{command} --calls {calls} --rate 100 {TO_THE_END} --json").object
        seen = eventually(lambda: captured(capture.log, port, far_port, calls))
    finally:
        capture.terminate()
        capture.wait(PATIENCE_SECONDS)

    # The kernel stamps a packet as it is sent, and we see it when we next run.
    doubt_ms, ours = 50 + figures["generator_lag_ms"]["max"], logged(servers)
    assert len(ours) == calls
    for call in ours:
        talk_ms, by_switch = seen[call["id"]]
        assert float(call["seconds"]) * 1000 == pytest.approx(talk_ms, abs=doubt_ms)
        assert call["finding"] in {
            verdict(talk_ms + d, by_switch) for d in (-doubt_ms, 0, doubt_ms)
        }
    found = Counter(call["finding"] for call in ours)
    assert all(figures[kind] == found[kind] for kind in ("cut_early", "cut_late", "never_cut"))
    assert figures["cut_early"] > 0
    assert figures["cut_late"] > 0
    assert not figures["ok"]


def captured(log, port, far_port, calls):
    """Each call's time from the far end's 200 to the first BYE, and whether the switch sent it."""
    answers, seen = {}, {}
    for line in log.read_text().split("\n")[:-1]:
        if len(cells := line.split("\t")) == 5:
            at, source, call, method, status = cells
            if (source, method, status) == (far_port, "INVITE", "200"):
                answers.setdefault(call, float(at))
            elif (method, status) == ("BYE", ""):
                seen.setdefault(call, ((float(at) - answers[call]) * 1000, source == port))
    return len(seen) == calls and seen


def verdict(talk_ms, by_switch):
    if not by_switch:
        return "never_cut"
    return "cut_early" if talk_ms < 2800 else "cut_late" if talk_ms > 3200 else ""


@pytest.mark.parametrize(
    ("options", "keys", "said"),
    [
        ("--rate 11", {}, "11 callers a second is over"),
        ("--rate 4 --spike 1s,1s,3", {}, "12 callers a second is over"),
        ("--trunks 5", {}, "--trunks is for virtual time, and cannot go with --sip"),
        ("--mix recharge=1%", {}, "the mix's recharge cannot apply over SIP"),
        ("--mix follow_on=1%", {}, "the mix's follow_on cannot apply over SIP"),
        ("--mix payphone=1", {"payphone_digits": "none"}, "the mix's payphone cannot apply"),
        ("--max fees=0", {}, "fees cannot be measured over SIP"),
        ("--concurrent 2", {}, "has 1 usable cards, and this needs 2"),
        ("", {"cards": None}, "load needs `cards`, or else commands.create"),
        ("", {"headers": None}, "nothing tells the switch which card pays"),
        ("", {"commands": {"balance": ["false", "{code}"]}}, "commands.balance exited with 1"),
    ],
)
def test_what_cannot_apply_is_refused_before_any_call(cli, tmp_path, options, keys, said):
    write_cards(tmp_path, ["1"])
    with socket.socket(type=socket.SOCK_DGRAM) as switch:
        switch.bind(("127.0.0.1", 0))
        places = (f"127.0.0.1:{p}" for p in (switch.getsockname()[1], free_port(socket.SOCK_DGRAM)))
        result = cli(
            f"{load(tmp_path, *places, max_calls_a_second=10, **BY_HEADER | keys)} {options}"
        )
        with pytest.raises(BlockingIOError):
            switch.recv(1, socket.MSG_DONTWAIT)
    assert result.status == 2
    assert said in result.err


def test_a_measure_of_sip_needs_a_target(cli):
    result = cli("load --calls 1 --max cut_late=0")
    assert result.status == 2
    assert "cut_late is measured only with --sip" in result.err
