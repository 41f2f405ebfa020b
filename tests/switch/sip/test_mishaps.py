"""Peers that restart, name dead places, answer late or say things in unusual ways."""

import socket
from contextlib import ExitStack
from ipaddress import ip_network
from unittest.mock import Mock

import pytest
import trio
import trio.testing

from switch.network import Address
from switch.sip import guard, identity, transport
from switch.sip.digest import Login
from switch.sip.message import Message, Peer
from switch.sip.settings import SipSettings
from switch.sip.sockets import SipSockets, bound
from switch.sip.trace import Trace, TraceSettings
from tests.bench import FRIEND, HOME
from tests.servers import PATIENCE_SECONDS
from tests.switch.sip.test_agent import CALLER, ROUTE, request, response, sdp
from tests.switch.sip.test_routing import (  # noqa: F401
    ALLOWED,
    PHONE,
    SECOND,
    authorization,
    call_from,
    logged,
    network,
    on_branch,
    sent,
)


@pytest.fixture
def start(network):  # noqa: F811
    return network


def test_a_repeated_200_is_acknowledged_through_the_neighbour_too(start):
    net, contact = start(allowed=ALLOWED), "Contact: <sip:b@10.1.0.7:5090>\r\n"
    net.talk(far_more=contact)
    net.deliver(response(net.to(ROUTE, "INVITE")[0], 200, contact), ROUTE)
    assert [peer for peer, _ in sent(net, "ACK")] == [PHONE, PHONE, ROUTE]


def test_a_bye_outlasts_a_route_that_restarts(start):
    net = start()
    tag = net.talk()
    net.wait(10)
    net.deliver(request("BYE", cseq=2, tag=tag))
    net.agent.stack.refused(ROUTE)
    net.wait(0.5)
    _, again = net.to(ROUTE, "BYE")
    net.deliver(response(again, 200), ROUTE)
    assert net.endings == [("caller_hangup", 10_000)]


def test_a_cancel_outlasts_a_route_that_restarts(start):
    net = start()
    net.deliver(request("INVITE"))
    net.deliver(response(net.to(ROUTE, "INVITE")[0], 180), ROUTE)
    net.deliver(request("CANCEL"))
    net.agent.stack.refused(ROUTE)
    net.wait(0.5)
    assert net.times(ROUTE, "CANCEL") == [0, 0.5]


def test_one_bounced_question_does_not_drop_a_quiet_call(start):
    net = start(probe_ms=10_000)
    net.talk()
    net.wait(10)
    net.agent.stack.refused(ROUTE)
    net.wait(0.5)
    assert (net.times(ROUTE, "OPTIONS"), sent(net, "BYE")) == ([10, 10.5], [])


def test_a_refused_bye_takes_the_connection_that_the_phone_opens_next(start):
    net, first = start(), Peer("TCP", CALLER.host, 40001)
    call_from(net, first)
    net.agent.stack.closed(first)
    net.wait(120, step_ms=1000)
    net.agent.stack.refused(first._replace(port=5070))
    net.deliver(request("OPTIONS", call="ping"), first._replace(port=40002))
    net.wait(10)
    assert [peer.port for peer, _ in sent(net, "BYE") if peer != ROUTE] == [5070, 40002]


def test_a_contact_of_the_other_ip_version_is_reached_through_the_neighbour(start):
    net = start(allowed=(ip_network("::1"),))
    net.talk(far_more="Contact: <sip:b@[::1]:5090>\r\n")
    assert [peer for peer, _ in sent(net, "ACK")] == [ROUTE]


@pytest.mark.parametrize("spare_routes", [(), (SECOND,)])
def test_an_answer_that_follows_a_refusal_is_hung_up(start, spare_routes):
    net = start(spare_routes=spare_routes)
    net.deliver(request("INVITE"))
    for status in (408, 200, 200):
        net.deliver(response(net.to(ROUTE, "INVITE")[0], status), ROUTE)
    assert [len(net.to(ROUTE, method)) for method in ("ACK", "BYE")] == [3, 1]
    assert net.to(CALLER, 200) == []


def test_a_dialog_that_began_before_a_challenge_counts_on_from_the_last_invite(start):
    net = start(route_logins={ROUTE: Login("us", "sesame")})
    net.deliver(request("INVITE", body=sdp()))
    challenge = 'WWW-Authenticate: Digest realm="a", nonce="1"\r\n'
    for status, more in [(183, ""), (401, challenge), (200, "")]:
        net.deliver(response(net.to(ROUTE, "INVITE")[-1], status, more, sdp(ROUTE.host)), ROUTE)
    net.deliver(request("BYE", cseq=2, tag=net.to(CALLER, 200)[0].tag("to")))
    assert [bye.cseq for bye in net.to(ROUTE, "BYE")] == [3]


def test_a_request_that_we_refuse_is_still_a_sign_of_life(start):
    net = start(probe_ms=10_000)
    tag = net.talk()
    net.wait(5)
    net.deliver(request("REFER", cseq=2, tag=tag))
    net.wait(10)
    assert (len(net.to(CALLER, 405)), net.times(CALLER, "OPTIONS")) == (1, [15])


def test_the_ivr_does_not_answer_an_emergency_urn(start):
    net = start()
    net.deliver(request("INVITE").replace(f"sip:{FRIEND}@b".encode(), b"urn:service:sos"))
    assert [message.status for _, _, message in net.sent] == [416]


def test_one_answer_to_a_challenge_does_not_ring_two_numbers(start):
    net = start(caller_logins=(Login("ann", "sesame"),))
    net.deliver(request("INVITE"))
    header = authorization(net.to(CALLER, 401)[0], "ann", "sesame", "sip:b")
    net.deliver(request("INVITE", cseq=2, more=header))
    net.deliver(on_branch(request("INVITE", "2085550124", 2, more=header), "other"))
    assert "stale=true" in net.sent[-1][2].get("www-authenticate")


def test_the_first_strangers_are_logged_once_each(start, caplog, monkeypatch):
    net = start()
    monkeypatch.setattr(guard, "MAX_LOGGED_STRANGERS", 2)
    for host in ("10.0.0.1", "10.0.0.1", "10.0.0.2", "10.0.0.3"):
        net.deliver(request("INVITE"), CALLER._replace(host=host))
    lines = logged(caplog, "sip_sender_not_allowed")
    assert [line.host for line in lines] == ["10.0.0.1", "10.0.0.2"]
    assert (net.sent, net.agent.dropped["untrusted"]) == ([], 4)


@pytest.mark.parametrize(
    ("sender", "withheld"),
    [
        ("<sip:thisis@anonymous.invalid>", True),
        ("sip:Anonymous.Invalid", True),
        ("Anonymous <sip:c8oq@example.org>", True),
        (f'"anonymous"<sip:{HOME}@a>', True),
        (f'"Anonymous Press" <sip:{HOME}@a>', False),
        (f"<sip:{HOME}@anonymous.invalid.example.org>", False),
    ],
)
def test_the_ways_to_be_anonymous(sender, withheld):
    assert identity.withholds_number(Message(request("INVITE", sender=sender))) == withheld


@pytest.mark.parametrize(
    ("asserted", "caller"),
    [
        ("tel:555-0177;phone-context=+1-208", ("2085550177", "00")),
        ("sip:+12085550177;cpc=payphone@a", ("2085550177", "27")),
    ],
)
def test_an_asserted_identity_needs_no_brackets(asserted, caller):
    invite = request("INVITE", more=f"P-Asserted-Identity: {asserted}\r\n")
    assert identity.caller(Message(invite)) == caller


def test_a_trace_that_replaces_a_file_is_private_too(tmp_path):
    (path := tmp_path / "t.pcap").touch()
    path.chmod(0o644)
    Trace(TraceSettings(path, 2000), Address("::1", 15060), bool).close()
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_route_that_connects_from_its_own_port_while_we_dial_it(monkeypatch):
    """Its message is too long, so that connection has gone by the time that ours fails."""

    async def main(server, address, route):
        visited = trio.Event()

        async def time_out(*arguments, **options):
            await visited.wait()
            raise TimeoutError

        monkeypatch.setattr(trio, "open_tcp_stream", time_out)
        with trio.fail_after(PATIENCE_SECONDS):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(server.run)
                await trio.testing.wait_all_tasks_blocked()
                server.send(request("OPTIONS"), Peer("TCP", *route.getsockname()))
                await route.connect(tuple(address))
                await route.send(b"INVITE sip:a@b SIP/2.0\r\nl: 20000\r\n\r\n")
                assert await route.recv(100) == b""
                visited.set()
                await trio.testing.wait_all_tasks_blocked()
                nursery.cancel_scope.cancel()

    with ExitStack() as stack:
        place = (route := bound("127.0.0.1", 0, socket.SOCK_STREAM)).getsockname()
        route = stack.enter_context(trio.socket.from_stdlib_socket(route))
        sockets = SipSockets(stack, Address("127.0.0.1", 0))
        server = transport.SipServer(Mock(), sockets, SipSettings(Peer("TCP", *place), ()), None)
        trio.run(main, server, sockets.address, route)
    [dropped] = [metric for metric in server.metrics() if metric.name.endswith("sip_dropped")]
    assert [sample.labels["reason"] for sample in dropped.samples if sample.value] == ["malformed"]
