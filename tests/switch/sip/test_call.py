"""Who pays for what, early media, UPDATE and PRACK, in virtual time."""

import logging

import pytest

from ledger import requests as ask
from switch.commands import HangUp
from switch.control.messages import Dropped
from switch.sip.rtp import Packet
from tests.bench import CODE, usd
from tests.switch.sip.test_agent import ALLOW, CALLER, ROUTE, net, request, response, sdp  # noqa: F401

# ruff: noqa: F811

REPORT = bytes([0x80, 201, 0, 1, 0, 0, 0, 7])  # An empty RTCP receiver report.
RELIABLE = "Require: 100rel\r\nRSeq: {}\r\n"


def audio(number, level=0x55):
    return bytes(Packet(False, 0, number, 160 * number, 1, bytes([level]) * 160))


def both_talk(net, seconds):
    for number in range(50 * seconds):
        net.wait(0.02, step_ms=20)
        for port, peer in zip(net.ports, (CALLER, ROUTE), strict=True):
            port.on_packet(audio(number), peer.host)


def reply(net, peer, method, status=200):
    net.deliver(response(net.to(peer, method)[-1], status), peer)


def from_far_end(net, method, cseq=1, **more):
    invite = net.to(ROUTE, "INVITE")[-1]
    data = request(method, cseq=cseq, tag=invite.tag("from"), call=invite.call_id, **more)
    net.deliver(data.replace(b"tag=mine", b"tag=far").replace(b"a:5070", b"a:5080"), ROUTE)


def dial(net, **invite):
    net.deliver(request("INVITE", **{"body": sdp()} | invite))
    return net.to(ROUTE, "INVITE")[-1]


def dial_by_ivr(net):
    sender = "<sip:2085550177@a>"
    net.deliver(request("INVITE", "8005550100", more=ALLOW, body=sdp(), sender=sender))
    tag = net.to(CALLER, 200)[0].tag("to")
    net.deliver(request("ACK", tag=tag))
    key_in(net, tag, f"{CODE}#5550123#*", 2)
    return tag, net.to(ROUTE, "INVITE")[-1]


def key_in(net, tag, keys, first_cseq):
    for cseq, key in enumerate(keys, first_cseq):
        net.deliver(request("INFO", cseq=cseq, tag=tag, more="c: application/dtmf\r\n", body=key))


@pytest.mark.parametrize(
    "body", ["", sdp(ROUTE.host, "18 96"), sdp(ROUTE.host).replace("4000", "0"), "nonsense"]
)
def test_an_unusable_answer_is_released_and_free(net, body, caplog):
    net.deliver(response(dial(net), 200, body=body), ROUTE)
    assert [len(net.to(ROUTE, method)) for method in ("ACK", "BYE")] == [1, 1]
    assert "cause=88;" in net.to(CALLER, 488)[0].get("reason")
    assert (net.endings, net.bench.balance()) == ([("network_failure", 0)], usd("0.79"))
    assert "sip_answer_unusable" in caplog.messages


def test_so_is_a_callers_unusable_answer_to_a_late_offer(net):
    net.deliver(response(dial(net, body=""), 200, body=sdp(ROUTE.host)), ROUTE)
    net.wait(0.3)
    net.deliver(request("ACK", tag=net.to(CALLER, 200)[0].tag("to"), body=sdp(types="18")))
    assert [len(net.to(peer, "BYE")) for peer in (CALLER, ROUTE)] == [1, 1]
    assert (net.endings, net.bench.balance()) == ([("network_failure", 0)], usd("0.79"))


def test_quiet_legs_live_by_rtcp_or_by_answering_options(net):
    net.bench.change(ask.Recharge, usd("5"))
    tag = net.talk()
    both_talk(net, 2)
    for _ in range(30):
        net.wait(5, step_ms=1000)
        net.ports[0].on_packet(REPORT, CALLER.host, 4001)
        if net.to(ROUTE, "OPTIONS"):
            reply(net, ROUTE, "OPTIONS")
    assert (net.to(CALLER, "OPTIONS"), net.to(CALLER, "BYE")) == ([], [])
    assert len({asked.cseq for asked in net.to(ROUTE, "OPTIONS")}) == 2
    assert net.ports[0].target == (CALLER.host, 4000)
    net.deliver(request("BYE", cseq=2, tag=tag))
    reply(net, ROUTE, "BYE")
    assert net.endings == [("caller_hangup", 152_000)]


@pytest.mark.parametrize(
    ("near", "far", "ending"),
    [
        (200, 200, ("balance_exhausted", 120_000)),
        (481, 200, ("line_lost", 10_000)),
        (408, 200, ("line_lost", 10_000)),
        (None, 200, ("line_lost", 10_000)),
        (481, None, ("line_lost", 10_000)),
        (200, 481, ("network_failure", 70_000)),
        (None, None, ("line_lost", 10_000)),
    ],
)
def test_a_cut_off_is_billed_by_what_becomes_of_its_byes(net, near, far, ending):
    tag = net.talk()
    net.wait(10, step_ms=1000)
    net.deliver(request("OPTIONS", cseq=2, tag=tag))
    net.wait(60, step_ms=1000)  # By now a minute has been posted.
    net.ports[1].on_packet(REPORT, ROUTE.host, 4001)
    net.wait(70, step_ms=1000)
    assert net.endings == []
    for peer, status in [(CALLER, near), (ROUTE, far)]:
        if status:
            reply(net, peer, "BYE", status)
    net.wait(13, step_ms=1000)
    [record] = net.bench.records
    assert (net.endings, record.ended_ms - record.answered_ms) == ([ending], ending[1])
    assert record.billed_seconds == (60 if ending[1] <= 60_000 else 120)
    assert net.bench.balance() == usd("0.79") - record.total_micros


def test_a_party_whose_sound_is_flowing_is_not_waited_for(net):
    tag = net.talk()
    both_talk(net, 2)
    net.wait(0.02, step_ms=20)
    net.deliver(request("BYE", cseq=2, tag=tag))
    assert net.endings == [("caller_hangup", 2020)]


def test_when_both_have_vanished_the_first_to_fall_silent_counts(net):
    tag = net.talk()
    both_talk(net, 2)
    net.wait(8)
    net.deliver(request("OPTIONS", cseq=2, tag=tag))
    net.wait(5)
    net.bench.switch.send(Dropped(1, "shutdown"))
    reply(net, CALLER, "BYE", 481)
    net.wait(0.2)
    assert net.endings == [("network_failure", 2000)]


def test_a_bye_that_crosses_ours_is_a_sign_of_life(net):
    tag = net.talk()
    net.wait(9)
    net.deliver(request("BYE", cseq=2, tag=tag))
    net.wait(0.1)
    from_far_end(net, "BYE")
    reply(net, ROUTE, "BYE", 481)
    assert (len(net.to(ROUTE, 200)), net.endings) == (1, [("caller_hangup", 9000)])


def test_a_caller_who_stays_waits_only_briefly_for_a_dead_far_end(net):
    net.bench.change(ask.Recharge, usd("5"))
    tag, invite = dial_by_ivr(net)
    net.deliver(response(invite, 200, body=sdp(ROUTE.host)), ROUTE)
    net.wait(3)
    net.ports[1].on_packet(audio(1), ROUTE.host)
    net.wait(7)
    key_in(net, tag, "##", 100)
    net.wait(4)
    assert (net.endings, net.to(CALLER, "BYE")) == ([("network_failure", 3000)], [])
    key_in(net, tag, "5550124#*", 200)
    assert net.to(ROUTE, "INVITE")[-1].uri.startswith("sip:12085550124@")


@pytest.mark.parametrize(
    ("status", "ending"), [(200, ("called_hangup", 12_000)), (481, ("line_lost", 2000))]
)
def test_a_silent_caller_is_asked_when_the_far_end_hangs_up(net, status, ending):
    _, invite = dial_by_ivr(net)
    net.deliver(response(invite, 200, body=sdp(ROUTE.host)), ROUTE)
    both_talk(net, 2)
    net.wait(10)
    from_far_end(net, "BYE")
    reply(net, CALLER, "OPTIONS", status)
    assert net.endings == [ending]


def test_a_shutdown_does_not_wait_out_a_bye(net):
    tag = net.talk()
    net.wait(9)
    net.deliver(request("BYE", cseq=2, tag=tag))
    net.bench.switch.send(Dropped(1, "shutdown"))
    net.wait(4)
    assert net.endings == [("network_failure", 0)]


@pytest.mark.parametrize(
    ("far_status", "more", "status", "cause"),
    [
        (404, "", 404, 1),
        (410, "", 410, 22),
        (604, "", 604, 1),
        (603, "", 603, 21),
        (407, "", 503, 21),
        (302, "", 502, 127),
        (480, 'Reason: SIP;cause=480, Q.850 ;text="a;cause=3"; cause=20\r\n', 480, 20),
        (486, "Reason: Q.850;cause=999\r\n", 486, 17),
    ],
)
def test_the_far_ends_status_and_cause(net, far_status, more, status, cause):
    net.deliver(response(dial(net), far_status, more), ROUTE)
    assert f"cause={cause};" in net.to(CALLER, status)[0].get("reason")
    [record] = net.bench.records
    assert (record.sip_status, record.q850_cause) == (far_status, cause)


def test_the_cause_in_a_bye_is_passed_on(net):
    net.talk()
    from_far_end(net, "BYE", more="Reason: Q.850;cause=31\r\n")
    assert net.to(CALLER, "BYE")[0].get("reason") == 'Q.850;cause=31;text="called_hangup"'


def test_early_media_goes_one_way_and_is_free(net):
    invite = dial(net)
    net.deliver(response(invite, 183, body=sdp(ROUTE.host)), ROUTE)
    near, far = net.ports
    net.wait(0.2)
    assert len({bytes(packet.payload) for packet, _ in near.sent}) > 2  # Ringback, until it speaks.
    both_talk(net, 2)
    assert ([p.payload[:2] for p, _ in near.sent[-100:]], far.sent) == ([b"\x55\x55"] * 100, [])
    net.deliver(response(invite, 200), ROUTE)
    [early], [answer] = net.to(CALLER, 183), net.to(CALLER, 200)
    assert early.body == answer.body != b""
    net.deliver(request("ACK", tag=answer.tag("to")))
    net.wait(3)
    net.deliver(request("BYE", cseq=2, tag=answer.tag("to")))
    reply(net, ROUTE, "BYE")
    assert net.endings == [("caller_hangup", 3000)]


def test_each_fork_has_its_own_pracks_and_the_winner_its_own_sound(net):
    invite = dial(net)
    assert "100rel" in invite.values("supported")
    for tag, number in [("far", 7), ("far", 7), ("far", 9), ("other", 1), ("far", 8)]:
        body = sdp(ROUTE.host).replace("4000", "4002" if tag == "other" else "4000")
        net.deliver(response(invite, 183, RELIABLE.format(number), body, tag), ROUTE)
    assert [(m.tag("to"), m.cseq, m.get("rack")) for m in net.to(ROUTE, "PRACK")] == [
        ("far", 2, "7 1 INVITE"),
        ("other", 2, "1 1 INVITE"),
        ("far", 3, "8 1 INVITE"),
    ]
    from_far_end(net, "UPDATE", body=sdp(ROUTE.host, "8").replace("4000", "4004"))
    assert b"RTP/AVP 8\r\n" in net.to(ROUTE, 200)[0].body
    net.deliver(response(invite, 200, body=sdp(ROUTE.host)), ROUTE)
    net.ports[0].on_packet(audio(1), CALLER.host)
    assert (net.ports[1].target, net.ports[1].sent[0][0].payload_type) == ((ROUTE.host, 4004), 8)
    net.deliver(request("BYE", cseq=2, tag=net.to(CALLER, 200)[0].tag("to")))
    assert (net.to(ROUTE, "ACK")[0].cseq, net.to(ROUTE, "BYE")[0].cseq) == (1, 4)


@pytest.mark.parametrize("offer", [sdp(), ""], ids=["early offer", "late offer"])
def test_a_caller_who_requires_prack_is_answered_and_charged_after_it(net, offer):
    invite = dial(net, more="Require: 100rel\r\n", body=offer)
    net.deliver(response(invite, 183, body=sdp(ROUTE.host)), ROUTE)
    net.deliver(response(invite, 200, body=sdp(ROUTE.host)), ROUTE)
    net.wait(4)
    assert (net.times(CALLER, 183), net.to(CALLER, 200)) == ([0, 0.5, 1.5, 3.5], [])
    early = net.to(CALLER, 183)[0]
    tag, number = early.tag("to"), int(early.get("rseq"))
    for cseq, named in [(2, number + 1), (3, number)]:
        more, body = f"RAck: {named} 1 INVITE\r\n", "" if offer else sdp()
        net.deliver(request("PRACK", cseq=cseq, tag=tag, more=more, body=body))
    assert (len(net.to(CALLER, 481)), b"m=audio" in early.body) == (1, True)
    assert [(m.method, m.body) for m in net.to(CALLER, 200)] == [("PRACK", b""), ("INVITE", b"")]
    net.deliver(request("ACK", tag=tag))
    net.wait(2)
    net.deliver(request("BYE", cseq=4, tag=tag))
    reply(net, ROUTE, "BYE")
    assert (net.endings, net.ports[0].target) == ([("caller_hangup", 2000)], (CALLER.host, 4000))


def test_a_prack_that_never_comes_ends_the_attempt(net):
    net.deliver(response(dial(net, more="Require: 100rel\r\n"), 180), ROUTE)
    net.wait(32)
    assert (len(net.to(ROUTE, "CANCEL")), net.endings) == (1, [("line_lost", 0)])


def test_update_holds_refreshes_and_gives_way(net):
    tag = net.talk()
    net.deliver(request("UPDATE", cseq=2, tag=tag, body=sdp(more="a=sendonly\r\n")))
    net.deliver(request("UPDATE", cseq=3, tag=tag, more="k: timer\r\nx: 120\r\n"))
    _, held, refreshed = net.to(CALLER, 200)
    assert b"a=recvonly" in held.body
    assert (refreshed.body, refreshed.get("session-expires")) == (b"", "120;refresher=uac")
    net.deliver(request("UPDATE", cseq=4, tag=tag, body=sdp(types="18")))
    net.deliver(request("INVITE", cseq=5, tag=tag))
    net.deliver(request("UPDATE", cseq=6, tag=tag, body=sdp()))
    assert [net.to(CALLER, status)[0].cseq for status in (488, 491)] == [4, 6]


def test_a_media_address_that_is_not_allowed_is_logged(net, caplog):
    with caplog.at_level(logging.WARNING):
        net.deliver(response(dial(net), 200, body=sdp("127.0.0.99")), ROUTE)
    [warning] = [r for r in caplog.records if r.message == "sip_media_address_refused"]
    assert warning.option == "--sip-allow 127.0.0.99"


def test_keys_go_by_info_to_a_party_that_takes_no_events(net):
    net.deliver(response(dial(net), 200, body=sdp(ROUTE.host, "0")), ROUTE)
    net.ports[0].on_packet(bytes(Packet(True, 96, 1, 0, 1, b"\x0b\0\0\0")), CALLER.host)
    key_in(net, net.to(CALLER, 200)[0].tag("to"), "#5", 2)
    reply(net, ROUTE, "INFO")
    assert [(m.headers["content-type"], m.body[:8]) for m in net.to(ROUTE, "INFO")] == [
        (["application/dtmf-relay"], b"Signal=#"),
        (["application/dtmf-relay"], b"Signal=5"),
    ]


def test_keys_by_info_go_on_as_events_in_both_directions(net):
    key_in(net, net.talk(), "11", 2)
    from_far_end(net, "INFO", more="c: application/dtmf\r\n", body="7")
    net.wait(1, step_ms=20)
    for port, events in zip(net.ports, ([7], [1, 1]), strict=True):
        packets = [packet for packet, _ in port.sent if packet.payload_type == 96]
        assert [packet.payload[0] for packet in packets if packet.marker] == events
        assert len({packet.timestamp for packet in packets}) == len(events)
        assert [packet.payload[1:] for packet in packets[-3:]] == [b"\x8a\x03\x20"] * 3


@pytest.mark.parametrize("status", [481, None])
def test_a_caller_who_vanished_before_the_far_end_hung_up_pays_to_their_last_sign(net, status):
    tag, invite = dial_by_ivr(net)
    net.deliver(response(invite, 200, body=sdp(ROUTE.host), tag="mine"), ROUTE)
    net.wait(3)
    net.deliver(request("OPTIONS", cseq=90, tag=tag))
    net.wait(20)
    net.deliver(request("BYE", tag=invite.tag("from"), call=invite.call_id), ROUTE)
    if status:
        reply(net, CALLER, "OPTIONS", status)
    net.wait(4)
    assert net.endings == [("line_lost", 3000)]


def test_an_operator_hangs_up_on_both_parties(net):
    net.talk()
    net.wait(9)
    net.bench.switch.command(HangUp("c1-1-1"), lambda record: None)
    for peer in (CALLER, ROUTE):
        [bye] = net.to(peer, "BYE")
        assert bye.values("reason") == ['Q.850;cause=16;text="operator_hangup"']
        reply(net, peer, "BYE")
    net.wait(0.2)
    assert net.endings == [("operator_hangup", 9000)]
