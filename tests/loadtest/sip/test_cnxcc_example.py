"""The example switch, proved with SIPp alone, so that our own caller can be judged against it."""

import csv
import math
import socket
from decimal import Decimal

import pytest

from tests.cnxcc import Cnxcc
from tests.servers import PATIENCE_SECONDS, eventually, free_port
from tests.switch.sip.test_peers import sipp

CODE = "0400123456"
TO = "To: <sip:[service]@[remote_ip]>"
ROUTED = f"{TO}[peer_tag_param]\nRoute: <sip:[remote_ip]:[remote_port];lr>"


def request(method, cseq, more, uri="sip:[service]@[remote_ip]"):
    return f"""<send{' retrans="500"' * (method != "ACK")}><![CDATA[
{method} {uri} SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
From: <sip:2085550100@[local_ip]>;tag=[call_number]
{more}
Call-ID: [call_id]
CSeq: {cseq} {method}
Max-Forwards: 70
Contact: <sip:[local_ip]:[local_port]>
Content-Length: 0

]]></send>"""


ANSWERED = f"""<recv response="180" optional="true"/><recv response="200" rrs="true"/>
{request("ACK", 1, ROUTED, "[next_url]")}"""
HANGS_UP = f"""{ANSWERED}<pause milliseconds="1200"/>
{request("BYE", 2, ROUTED, "[next_url]")}<recv response="200"/>"""
IS_CUT = f"""{ANSWERED}<recv request="BYE"/><send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0

]]></send>"""


def start(servers, **defines):
    switch = Cnxcc(servers, **defines)
    sipp(servers, f"-sn uas -p {switch.far_end.split(':')[1]}")
    return switch


def call(servers, switch, number, then, code=CODE, options="-m 1"):
    invite = request("INVITE", 1, f"{TO}\nX-Card: {code}")
    (servers.folder / "call.xml").write_text(
        f'<?xml version="1.0"?>\n<scenario>{invite}<recv response="100" optional="true"/>'
        f"{then}</scenario>"
    )
    port = free_port(socket.SOCK_DGRAM)
    caller = sipp(servers, f"{switch.address} -sf call.xml -s {number} -p {port} {options}")
    assert caller.wait(PATIENCE_SECONDS) == 0, caller.log.read_text() + switch.output


def records(switch, count):
    eventually(lambda: switch.calls_csv().count("\n") == 1 + count)
    return list(csv.DictReader(switch.calls_csv().splitlines()))


def test_a_balance_is_kept_from_call_to_call_until_cnxcc_cuts_one(servers):
    switch = start(servers)
    switch.create(CODE, "0.05")
    call(servers, switch, "+12085550123", HANGS_UP)
    call(servers, switch, "2085550123", IS_CUT)
    first, second = records(switch, 2)
    assert Decimal(first["seconds"]) > 1
    cents = math.ceil(Decimal(first["seconds"]))
    assert (first["to"], Decimal(first["charge"]) * 100) == ("+12085550123", cents)
    more = min(5 - cents, math.ceil(Decimal(second["seconds"])))
    assert Decimal(switch.balance(CODE)) * 100 == 5 - cents - more


def test_every_call_that_is_cut_is_charged_and_cleared_at_both_ends(servers):
    switch = Cnxcc(servers)
    far_end = sipp(servers, f"-sn uas -p {switch.far_end.split(':')[1]} -m 9")
    for card in range(1, 10):
        switch.create(card, "0.01")
    call(servers, switch, "2085550123", IS_CUT, "[call_number]", "-m 9 -r 100")
    assert [record["charge"] for record in records(switch, 9)] == ["0.010000"] * 9
    assert far_end.wait(PATIENCE_SECONDS) == 0


def test_it_can_be_set_up_wrongly(servers):
    switch = start(servers, PRICE=20_001, FIRST=1, LATER=30, BLOCK_PREMIUM=0)
    switch.create(CODE, "12")
    call(servers, switch, "19005550123", HANGS_UP)
    assert (records(switch, 1)[0]["charge"], switch.balance(CODE)) == ("0.620031", "11.379969")


def test_it_refuses_bad_cards_and_premium_numbers(servers):
    switch = start(servers)
    switch.create(CODE, "1.00")
    switch.create("1", "0.009")
    for code, number, status in [
        ("2", "2085550123", 403),
        ("1", "2085550123", 402),
        (CODE, "+19005550123", 403),
        (CODE, "2089760123", 403),
        (CODE, "555", 404),
    ]:
        call(servers, switch, number, f'<recv response="{status}"/>', code)
    assert switch.balance(CODE) == "1.00"
    with pytest.raises(AssertionError, match="no balance for that card"):
        switch.balance("2")
