"""The agent without sockets, on the real engine in virtual time."""

import random
import re
import struct
from ipaddress import ip_network

import pytest

from ledger import requests as ask
from switch.network import Address
from switch.sip import agent as agents
from switch.sip import g711, identity, user_agent
from switch.sip.agent import Agent
from switch.sip.keys import KeyReader
from switch.sip.message import Malformed, Message, Peer, StreamSplitter
from switch.sip.rtp import Packet, parse_packet
from switch.sip.sdp import parse_sdp
from switch.sip.settings import SipSettings
from switch.sip.sounds import Clip
from tests.bench import CODE, FRIEND, HOME, Bench, cyclic_garbage, usd

CALLER, ROUTE = Peer("UDP", "127.0.0.2", 5070), Peer("UDP", "127.0.0.3", 5080)
PROMPT_SOUND = b"\x10" * 1600


def sdp(host=CALLER.host, types="0 96", more=""):
    return (
        f"v=0\r\nc=IN IP4 {host}\r\nm=audio 4000 RTP/AVP {types}\r\n"
        f"a=rtpmap:96 telephone-event/8000\r\n{more}"
    )


ALLOW = "Allow: INVITE, ACK, BYE, CANCEL, INFO, OPTIONS\r\n"


def request(
    method, to=FRIEND, cseq=1, tag="", more="", body="", sender=f"<sip:{HOME}@a>", call="one"
):
    return (
        f"{method} sip:{to}@b SIP/2.0\r\nVia: SIP/2.0/UDP a:5070;branch=z9hG4bK{cseq}\r\n"
        f"From: {sender};tag=mine\r\nTo: <sip:{to}@b>{tag and ';tag='}{tag}\r\nCall-ID: {call}\r\n"
        f"CSeq: {cseq} {method}\r\n{more}Content-Length: {len(body)}\r\n\r\n{body}"
    ).encode("latin-1")


def response(to, status, more="", body="", tag="far"):
    copied = "".join(f"{name}: {to.get(name)}\r\n" for name in ("via", "from", "call-id", "cseq"))
    tagged = to.get("to") + ("" if to.tag("to") else f";tag={tag}")
    return f"SIP/2.0 {status} X\r\n{copied}To: {tagged}\r\n{more}\r\n{body}".encode()


class Port:
    def __init__(self, number, on_packet):
        self.number, self._on_packet, self.sent, self.closed = number, on_packet, [], False

    def on_packet(self, data, host, port=4000):
        self._on_packet(data, host, port)

    def send(self, data, host, port):
        self.sent.append((parse_packet(data), host))
        self.target = host, port

    def close(self):
        self.closed = True


class Network:
    def __init__(self, bench=None, **settings):
        self.bench, self.sent, self.ports = bench or Bench(), [], []
        self.bench.issue("0.79")
        self.bench.change(ask.Register, HOME)
        self.connect = self.bench.switch.connect
        self.agent = Agent(
            self,
            Address("127.0.0.1", 5060),
            SipSettings(ROUTE, (ip_network(CALLER.host),), **settings),
        )

    def now_ms(self):
        return self.bench.switch.now_ms

    def send(self, data, peer):
        self.sent.append((self.now_ms(), peer, Message(data)))

    def open_port(self, on_packet):
        self.ports.append(Port(6000 + 2 * len(self.ports), on_packet))
        return self.ports[-1]

    def has_room(self):
        return not self.bench.switch.engine.refusal

    def clip(self, prompt, language):
        return Clip(PROMPT_SOUND)

    def tell_engine(self, event, ms_ago):
        self.bench.switch.send(event, self.now_ms() - ms_ago)

    def deliver(self, data, source=CALLER):
        self.agent.receive(data, source)
        self.bench.wait(0)

    def wait(self, seconds, step_ms=100):
        for _ in range(round(seconds * 1000 / step_ms)):
            self.bench.switch.run(step_ms)
            self.agent.tick()
        self.bench.wait(0)

    def to(self, peer, what):
        return [m for _, p, m in self.sent if p == peer and what in (m.status, m.uri and m.method)]

    def times(self, peer, what):
        return [ms / 1000 for ms, _, message in self.sent if message in self.to(peer, what)]

    def talk(self, far_more="", **invite):
        self.deliver(request("INVITE", **{"body": sdp()} | invite))
        self.deliver(
            response(self.to(ROUTE, "INVITE")[0], 200, far_more, sdp(ROUTE.host, "8 96")), ROUTE
        )
        tag = self.to(CALLER, 200)[0].tag("to")
        self.deliver(request("ACK", tag=tag))
        return tag

    @property
    def endings(self):
        return [(call.reason, call.talk_ms) for call in self.bench.records]


@pytest.fixture
def net():
    net = Network()
    with cyclic_garbage() as garbage:
        yield net
        net.wait(220, step_ms=1000)
    assert not [thing for thing in garbage if type(thing).__module__.startswith("switch.")]
    net.bench.assert_nothing_left()
    assert net.agent.dialogs == net.agent.stack.servers == net.agent.stack.clients == {}
    assert all(port.closed for port in net.ports)


def test_a_cut_off_sends_bye_with_a_reason_along_both_route_sets(net):
    routes = "Record-Route: <sip:p1;lr>, <sip:p2;lr>\r\nContact: <sip:me@elsewhere>\r\n"
    net.talk(more=routes, far_more=routes)
    assert net.to(CALLER, 200)[0].values("record-route") == ["<sip:p1;lr>", "<sip:p2;lr>"]
    net.wait(120)
    for peer, order in [(CALLER, "<sip:p1;lr>, <sip:p2;lr>"), (ROUTE, "<sip:p2;lr>, <sip:p1;lr>")]:
        [bye] = net.to(peer, "BYE")
        assert (net.times(peer, "BYE"), bye.uri, bye.get("route")) == (
            [120],
            "sip:me@elsewhere",
            order,
        )
        assert bye.get("reason") == 'Q.850;cause=16;text="balance_exhausted"'
    net.wait(32)
    assert [at - 120 for at in net.times(CALLER, "BYE")][:6] == [0, 0.5, 1.5, 3.5, 7.5, 11.5]


def test_an_unanswered_invite_is_retransmitted_and_then_refused(net):
    net.deliver(request("INVITE"))
    net.deliver(request("INVITE"))
    net.wait(33)
    assert net.times(ROUTE, "INVITE") == [0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5]
    assert (net.times(CALLER, 503)[0], net.endings) == (32, [("network_failure", 0)])


def test_a_cancel_waits_for_a_provisional_and_a_200_that_crosses_it_is_not_billed(net):
    net.deliver(request("INVITE"))
    [invite] = net.to(ROUTE, "INVITE")
    net.deliver(request("CANCEL"))
    assert (len(net.to(CALLER, 487)), net.to(ROUTE, "CANCEL")) == (1, [])
    net.deliver(response(invite, 180), ROUTE)
    assert net.to(ROUTE, "CANCEL")[0].via == invite.via
    for _ in range(2):
        net.deliver(response(invite, 200), ROUTE)
    assert (len(net.to(ROUTE, "ACK")), len(net.to(ROUTE, "BYE"))) == (2, 1)
    assert net.endings == [("cancelled", 0)]


@pytest.mark.parametrize(
    ("invite", "far_status", "status"),
    [
        ({"to": "19005550123"}, None, 403),
        ({"to": "20855"}, None, 484),
        ({"to": "+12125550123"}, None, 404),
        ({"sender": "<sip:2085550177@a>"}, None, 403),
        ({"body": sdp(types="18")}, None, 488),
        ({"more": "Require: precondition\r\n"}, None, 420),
        ({"more": "Max-Forwards: 0\r\n"}, None, 483),
        ({"more": "x: 30\r\n"}, None, 422),
        ({"tag": "gone"}, None, 481),
        ({}, 486, 486),
        ({}, 408, 480),
        ({}, 404, 404),
    ],
)
def test_refusals(net, invite, far_status, status):
    net.deliver(request("INVITE", **invite))
    if far_status:
        net.deliver(response(net.to(ROUTE, "INVITE")[0], far_status), ROUTE)
        assert len(net.to(ROUTE, "ACK")) == 1
    net.wait(0.5)
    net.deliver(request("ACK"))
    net.wait(5)
    assert (net.times(CALLER, status), net.bench.balance()) == ([0, 0.5], usd("0.79"))


def test_limits_and_strangers(net, monkeypatch):
    net.deliver(request("INVITE"), Peer("UDP", "127.0.0.9", 5070))
    assert (net.sent, net.agent.dropped["untrusted"]) == ([], 1)
    net.deliver(request("INVITE", call="route"), ROUTE._replace(port=5070))
    assert net.sent[-1][2].status == 403
    for limit in ("MAX_CALLS_A_SECOND", "MAX_MEDIA_CALLS", "MAX_TRANSACTIONS"):
        with monkeypatch.context() as patch:
            patch.setattr(user_agent if "TRANS" in limit else agents, limit, 0)
            net.deliver(request("INVITE", call=limit))
        assert net.sent[-1][2].status == 503


def test_compact_folded_headers_and_rport(net):
    source = CALLER._replace(port=6123)
    lines = [
        *("OPTIONS sip:b SIP/2.0", "v: SIP/2.0/UDP a:1", " ;rport;branch=z9hG4bKx, SIP/2.0/UDP z"),
        *("f: <sip:a@a>;tag=1", "t: <sip:b>", "i: x", "CSEQ : 1", "\tOPTIONS", "l: 0", "", ""),
    ]
    net.deliver("\r\n".join(lines).encode(), source)
    [top, second] = net.to(source, 200)[0].values("via")
    assert (";rport=6123;received=127.0.0.2;" in top, second) == (True, "SIP/2.0/UDP z")


def test_nothing_from_a_caller_adds_a_header(net):
    for sender in ['"x\rX-Evil: 1" <sip:2085550100@a>', "<sip:2085550100%0d%0aX-Evil:1@a>"]:
        net.deliver(request("INVITE", sender=sender, call=str(len(sender))))
    net.talk(
        sender=f'"a\r\n X-Evil: 1" <sip:{HOME}@a>', more="Contact: <sip:a b\r\n X-Evil: 1>\r\n"
    )
    net.wait(121)
    assert net.to(CALLER, "BYE")
    assert not any("x-evil" in message.headers for _, _, message in net.sent)


@pytest.mark.parametrize(
    ("more", "reason", "seconds"),
    [("k: timer\r\nx: 90\r\n", "line_lost", 20), ("", "line_lost", 20)],
    ids=["session timer", "probe"],
)
def test_a_call_whose_bye_was_lost_is_billed_to_its_last_sign_of_life(net, more, reason, seconds):
    net.bench.change(ask.Recharge, usd("5"))
    tag = net.talk(more=more)
    net.wait(20)
    net.deliver(request("INVITE", cseq=2, tag=tag, more=more, body=sdp(more="a=sendonly\r\n")))
    net.deliver(request("ACK", cseq=2, tag=tag))
    assert b"a=recvonly" in net.to(CALLER, 200)[1].body
    for _ in range(96):
        net.wait(10, step_ms=1000)
        for asked in net.to(ROUTE, "OPTIONS")[-1:] + net.to(ROUTE, "BYE")[-1:]:
            net.deliver(response(asked, 200), ROUTE)
    assert net.endings == [(reason, seconds * 1000)]


def test_audio_is_relayed_only_to_trunks_and_its_end_ends_the_call(net):
    net.talk(body=sdp("127.0.0.99"))
    near, far = net.ports
    for number in range(100):
        net.wait(0.02, step_ms=20)
        near.on_packet(bytes(Packet(False, 0, number, 160 * number, 1, b"\x80" * 160)), CALLER.host)
        far.on_packet(bytes(Packet(False, 8, number, 160 * number, 2, b"\x2a" * 160)), ROUTE.host)
        far.on_packet(bytes(Packet(False, 8, number, 160 * number, 2, b"\x55" * 160)), "127.0.0.99")
    # The loudest level of each law becomes the loudest of the other.
    assert [(p.payload_type, p.payload[0], host) for p, host in far.sent] == [
        (8, 0xAA, ROUTE.host)
    ] * 100
    assert {(p.payload[0], host) for p, host in near.sent[2:]} == {(0x00, CALLER.host)}
    net.wait(58.2, step_ms=20)
    assert b"".join(packet.payload for packet, _ in near.sent[-12:]).count(0x10) == len(
        PROMPT_SOUND
    )
    net.wait(40)
    assert net.endings == [("line_lost", 2000)]


def test_the_ivr_takes_keys_by_info_and_outlives_the_far_end(net):
    net.deliver(request("INVITE", "8005550100", sender="<sip:2085550177@a>"))
    tag = net.to(CALLER, 200)[0].tag("to")
    net.deliver(request("ACK", tag=tag, more="c: application/sdp\r\n", body=sdp()))
    for cseq, key in enumerate(f"{CODE}#5550123#*", 2):
        for _ in range(2):
            net.deliver(
                request("INFO", cseq=cseq, tag=tag, more="c: application/dtmf\r\n", body=key)
            )
    [invite] = net.to(ROUTE, "INVITE")
    assert invite.uri == "sip:12085550123@127.0.0.3:5080"
    net.deliver(response(invite, 200, body=sdp(ROUTE.host), tag="mine"), ROUTE)
    net.wait(5)
    net.deliver(
        request("BYE", tag=invite.tag("from"), call=invite.call_id), ROUTE._replace(port=5070)
    )
    assert (net.endings, net.to(CALLER, "BYE")) == ([("called_hangup", 5000)], [])
    assert net.to(CALLER, "OPTIONS") == []  # With no Allow and no audio, it may be a script.


@pytest.mark.parametrize(
    ("sender", "more", "digits"),
    [
        (f"<sip:{HOME}@a;isup-oli=27>", "", "27"),
        (f"<sip:{HOME}@a>;ss7-oli=70", "", "70"),
        (f"sip:+1{HOME}@a;OLI=29", "", "29"),
        (f"<sip:{HOME};isup-oli=7@a>", "", "07"),
        (f"<sip:{HOME};cpc=payphone@a>", "", "27"),
        ("<sip:anonymous@a>", 'P-Asserted-Identity: "A, B" <tel:+1-208-555-0100;oli=27>\r\n', "27"),
        (f'";oli=27 <sip:2085550177@a>" <sip:{HOME}@a>', "", "00"),
    ],
)
def test_payphone_digits_in_every_spelling(sender, more, digits):
    assert identity.caller(Message(request("INVITE", sender=sender, more=more))) == (HOME, digits)


@pytest.mark.parametrize(
    ("body", "key"),
    [("Signal=#", "#"), ("Signal=11", "#"), ("duration=9\r\nsignal= 5", "5"), ("Signal=A", "")],
)
def test_info_bodies(body, key):
    info = request("INFO", more="Content-Type: Application/DTMF-Relay\r\n", body=body)
    assert identity.info_key(Message(info)) == key


def press(event, timestamp):
    payloads = [struct.pack("!BBH", event, 0x80 * (n > 1), 160 * min(n, 2)) for n in range(5)]
    return [Packet(n == 0, 96, 0, timestamp, 1, payload) for n, payload in enumerate(payloads)]


def test_one_press_is_one_key_however_its_packets_come():
    def keys(packets):
        reader = KeyReader()
        return "".join(reader.read(packet, 20 * n) for n, packet in enumerate(packets))

    one, two = press(1, 1000), press(2, 2000)
    assert keys(one[:3] + two[:2] + one[3:] + two[2:] + one[4:]) == "12"
    assert keys(one[1:] + two + one[:1]) == "12"
    assert keys(press(1, 1000) + press(1, 2000) + press(2, 3000) + press(2, 4000)) == "1122"


def test_g711_levels():
    assert [g711.mu_law_level(code) for code in (0xFF, 0x80, 0x00, 0xF0)] == [0, 32124, -32124, 120]
    assert [g711.a_law_level(code) for code in (0xD5, 0x55, 0xAA, 0x2A)] == [8, -8, 32256, -32256]
    assert g711.encode([32767, -32768, 120]) == b"\x80\x00\xf0"


def test_a_stream_splits_wherever_it_is_cut():
    messages = [request("INVITE", body=sdp()), request("BYE")]
    splitter, stream = StreamSplitter(), b"\r\n\r\n".join(messages)
    assert [m for n in range(len(stream)) for m in splitter.feed(stream[n : n + 1])] == messages
    with pytest.raises(Malformed):
        list(splitter.feed(b"x" * 20_000))


def test_fuzzing(net):
    rng = random.Random(7)

    def mutated(data):
        data = bytearray(data)
        for _ in range(rng.randrange(1, 5)):
            at, length = rng.randrange(len(data) or 1), rng.choice([0, 1, 1, 5, 40])
            pieces = [
                rng.randbytes(length),
                rng.choice(b';,<>":\r\n =%0\xb2').to_bytes() * length,
                b"9" * 30,
                b"",
            ]
            data[at : at + length] = rng.choice(pieces)
        return bytes(data)

    tag, parsed = net.talk(), 0
    for number in range(4000):
        method = rng.choice(["INVITE", "INVITE", "INFO", "CANCEL", "ACK", "OPTIONS"])
        place = rng.choice([{"call": str(number)}, {"cseq": number + 2, "tag": tag}])
        more = "Record-Route: <sip:p;lr>\r\nx: 100\r\nk: timer\r\nc: application/dtmf-relay\r\n"
        net.deliver(mutated(request(method, more=more, body=sdp(), **place)))
        net.deliver(
            mutated(response(net.to(ROUTE, "INVITE")[0], 200, tag=number)), ROUTE
        ) if number < 200 else None
        net.ports[0].on_packet(mutated(bytes(press(1, number)[0])), CALLER.host)
        for parse, sample in [
            (parse_sdp, sdp().encode()),
            (lambda d: list(StreamSplitter().feed(d)), request("BYE")),
        ]:
            try:
                parsed += bool(parse(mutated(sample)))
            except Malformed:
                continue
    assert parsed > 1000
    assert all(
        re.fullmatch(r"[a-z-]+", name) for _, _, message in net.sent for name in message.headers
    )
