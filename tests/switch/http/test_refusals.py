"""Bad input, other sites, tokens and limits, against a real `serve`."""

import os
import signal
import socket
import ssl
from base64 import urlsafe_b64encode
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import trustme

from switch.http.events import MAX_STREAMS
from switch.http.server import MAX_CONNECTIONS
from tests.api import api_of, ok, refusal
from tests.bench import CODE
from tests.servers import Servers, eventually

CALLER, OPERATOR = "the callers' token", "the operators' token"


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    servers = Servers(tmp_path_factory.mktemp("api"))
    try:
        yield (node := servers.switch("--http :0 --http-name Switch.test"))
        node.stop()
        assert CODE not in node.output
    finally:
        servers.stop_all()


@pytest.fixture(scope="module")
def api(node):
    with api_of(node) as api:
        ok(api.post("/cards", json={"balance": "5", "codes": [CODE]}), 201)
        yield api


@pytest.mark.parametrize(
    ("path", "body", "field", "cause"),
    [
        ("/cards", {"balance": 5.0}, "balance", "float"),
        ("/cards", {"balance": 5}, "balance", "in quotes"),
        ("/cards", {"balance": "five"}, "balance", "not a decimal"),
        ("/cards", {}, "balance", "either"),
        ("/cards", {"balance": "5", "plan": "zz"}, "plan", "no plan"),
        ("/cards", {"balance": "5", "language": "xx"}, "language", "xx"),
        ("/cards", {"balance": "5", "expires": "2001-01-01"}, "expires", "passed"),
        ("/cards", {"balance": "5", "count": 1001}, "count", "1000"),
        ("/cards", {"balance": "5", "codes": ["12"]}, "codes", "digits"),
        ("/cards", {"balanse": "5"}, "balanse", "unknown"),
        ("/cards", {CODE: "5"}, None, "unknown"),
        ("/cards/find", {"code": CODE + "x"}, "code", "digits"),
        ("/cards/C1/recharge", {}, "amount", "missing"),
        ("/cards/C1/recharge", {"amount": "-1"}, "amount", "-1"),
        ("/cards/C1/recharge", {"amount": CODE}, "amount", "limit"),
        ("/cards/C1/recharge", {"amount": "1", "memo": "a\nb"}, "memo", "one line"),
        ("/cards/C1/register", {"number": "12"}, "number", "12"),
        ("/rate", {"to": "2085550123"}, "seconds", "either"),
        ("/rate", {"to": "2085550123", "seconds": 1, "start": "soon"}, "start", "soon"),
        ("/rate", {"to": "2085550123", "seconds": 1, "with": ["x"]}, "with", "feature"),
        (f"/cards/{CODE}", None, "card", "by its id"),
        (f"/calls?card={CODE}", None, "card", "matching"),
        ("/calls?after=x", None, "after", "id"),
        ("/cards?limit=501", None, "limit", "500"),
        ("/cards?limit=1&limit=2", None, "limit", "twice"),
        ("/records?sinse=2001-01-01", None, "sinse", "unknown"),
        ("/records?since=2001-01-01&until=tomorrow", None, "until", "not a date"),
        ("/records?reason=busy&from=44", None, "from", "plus"),
        ("/records?card=C9&reason=busy", None, "card", "no card"),
        ("/records.csv?batch=nobody", None, "batch", "no card"),
        ("/report?zone=Mars", None, "zone", "not a time zone"),
        ("/report?by=week", None, "by", "day"),
        ("/cards/C1/credit", {"call": "c1-1-1", "trouble": "x"}, "trouble", "one-way"),
        ("/gateway", {"answers": ["x"]}, "answers[0]", "decline"),
        ("/rate", {"to": "2085550123", "seconds": 1.5}, "seconds", "in quotes"),
        ("/records?to=+4420", None, "to", "%2B"),
        ("/records?since=2001-01-08T10:00:00+02:00", None, "since", "not a time"),
        ("/records?after=null", None, "after", "matching"),
        ("/calls?state=null", None, "state", "leave it out"),
        ("/report?by=plan&names=true", None, "names", "destinations"),
    ],
)
def test_bad_input_gets_the_field_and_the_cause(api, path, body, field, cause):
    response = api.get(path) if body is None else api.post(path, json=body)
    assert refusal(response) == (422, "bad_input", field)
    assert cause in response.json()["error"]["message"]
    assert CODE not in response.text


def test_other_refusals(api):
    for response, status, reason in [
        (api.post("/cards", content=b"{"), 400, "malformed"),
        (api.post("/cards", content=b'{"batch": "\xff"}'), 400, "malformed"),
        (api.post("/cards", content=b'{"balance": "1", "balance": "100"}'), 422, "bad_input"),
        (api.request("GET", "/cards", json={"batch": "shop"}), 422, "bad_input"),
        (api.post("/cards", content=b" " * 65537), 413, "too_large"),
        (api.post("/cards", json={"balance": "1", "codes": [CODE]}), 409, "code_taken"),
        (api.post("/cards/find", json={"code": "000000000000"}), 404, "unknown_card"),
        (api.get("/cards/C9"), 404, "unknown_card"),
        (api.get("/cards/C9/statement"), 404, "unknown_card"),
        (api.get("/records/c1-1-1"), 404, "unknown_call"),
        (api.get("/nothing"), 404, "not_found"),
        (api.put("/cards"), 405, "method_not_allowed"),
    ]:
        assert refusal(response)[:2] == (status, reason)
        policy = response.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy


def test_an_offer_of_http_2_is_passed_over(api):
    offer = {
        "Connection": "Upgrade, HTTP2-Settings",
        "Upgrade": "h2c",
        "HTTP2-Settings": "AAMAAABk",
    }
    for _ in range(2):  # And the connection goes on.
        assert ok(api.get("/cards/C1", headers=offer))["card"] == "C000001"


def test_an_issue_needs_no_reader_so_busy_ones_lose_no_code(servers):
    node = servers.switch("--http :0")
    with api_of(node) as api:
        servers.ledger.rename(servers.folder / "moved.db")  # Now no reader can open it.
        assert refusal(api.get("/cards"))[0] == 503
        cards = ok(api.post("/cards", json={"balance": "5", "count": 101}), 201)["cards"]
        assert [card["card"] for card in cards] == [f"C{n:06}" for n in range(1, 102)]
        assert ok(api.post("/cards/find", json={"code": cards[100]["code"]}))["card"] == "C000101"


def test_rate_is_the_commands(api, cli):
    price = ok(api.post("/rate", json={"to": "208-555-0123", "seconds": "61.5", "ani_ii": "27"}))
    assert (
        price["total"] == "1.14"
    )  # Two minutes at $0.10, $0.59 a call and $0.35 for the payphone.
    words = "rate --tariff ldbs-id --to 208-555-0123 --seconds 61.5 --ani-ii 27 --json"
    assert price == cli(words).object


@pytest.mark.parametrize(
    ("headers", "field"),
    [
        ({"Host": "other.test"}, "Host"),
        ({"Host": "127.0.0.1.other.test"}, "Host"),
        ({"Host": "other.test", "Origin": "http://other.test"}, "Host"),
        ({"Origin": "http://other.test"}, "Origin"),
        ({"Origin": "http://127.0.0.1:1"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
        ({"Sec-Fetch-Site": "cross-site"}, "Origin"),
    ],
)
def test_another_site_is_refused(api, headers, field):
    assert refusal(api.post("/cards/C1/block", headers=headers)) == (403, "forbidden", field)
    assert ok(api.get("/cards/C1"))["status"] == "active"


@pytest.mark.parametrize("host", ["localhost:1234", "[::1]:80", "switch.test"])
def test_its_own_pages_are_not(api, host):
    assert (
        ok(api.get("/status", headers={"Host": host, "Origin": f"http://{host}"}))["health"] == "ok"
    )


def test_streams_are_limited_and_a_place_is_freed_when_its_reader_leaves(api):
    def status():
        with api.stream("GET", "/events") as stream:
            return stream.status_code

    with ExitStack() as stack:
        for _ in range(MAX_STREAMS):
            assert stack.enter_context(api.stream("GET", "/events")).status_code == 200
        assert status() == 429
    eventually(lambda: status() == 200)


@pytest.mark.parametrize("ending", ["close", "keep-alive"])
def test_a_connection_that_has_closed_takes_no_place(node, ending):
    host, port = node.addresses["http"].split(":")
    for _ in range(MAX_CONNECTIONS + 20):
        with socket.create_connection((host, int(port)), 30) as client:
            client.sendall(
                f"GET /x HTTP/1.1\r\nHost: {host}\r\nConnection: {ending}\r\n\r\n".encode()
            )
            assert client.recv(4096).startswith(b"HTTP/1.1 404")


def test_connections_are_limited(node, api):
    host, port = node.addresses["http"].split(":")
    with ExitStack() as stack:
        for _ in range(MAX_CONNECTIONS + 1):
            last = stack.enter_context(socket.create_connection((host, int(port)), 30))
        assert last.recv(1) == b""
        eventually(lambda: node.logged("connection_refused"))

    def answers():
        try:
            return api.get("/status").is_success
        except httpx.TransportError:
            return False

    eventually(answers)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs /proc")
def test_a_reader_that_dies_is_replaced(node, api):
    ok(api.get("/cards"))
    lists = Path(f"/proc/{node.process.pid}/task").glob("*/children")
    readers = [int(pid) for children in lists for pid in children.read_text().split()]
    assert readers
    for pid in readers:
        os.kill(pid, signal.SIGKILL)
    eventually(lambda: api.get("/cards").is_success)


def test_tls_and_the_two_roles(servers, tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    pem.write_to_path(tmp_path / "tls.pem")
    (tmp_path / "caller").write_text(CALLER)
    (tmp_path / "operator").write_text(OPERATOR)
    secrets = "--tls-cert tls.pem --caller-token-file caller --operator-token-file operator"
    node = servers.switch(f"--http :0 {secrets}")

    def get(path, token):
        return api.get(path, headers={"Authorization": f"Bearer {token}"})

    def upgrade(token):
        offer = urlsafe_b64encode(token.encode()).decode().rstrip("=")
        headers = {
            "Connection": "Upgrade",
            "Upgrade": "websocket",
            "Sec-WebSocket-Version": "13",
            "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
            "Sec-WebSocket-Protocol": f"cardswitch, bearer.{offer}",
        }
        with api_of(node, "https", trust) as browser:  # A handshake has a connection to itself.
            return browser.get("/nothing", headers=headers).status_code

    with api_of(node, "https", trust) as api:
        assert ok(api.get("/openapi.json"))["openapi"]
        for response in (
            api.get("/status"),
            get("/status", "x"),
            api.get(f"/calls?token={OPERATOR}"),
        ):
            assert refusal(response) == (401, "unauthorized", "Authorization")
        status = ok(get("/status", CALLER))
        assert (status["role"], status["traffic"], status["history"]) == ("caller", None, [])
        for path in ("/cards", "/calls", "/records.csv", "/report", "/events"):
            assert refusal(get(path, CALLER))[:2] == (403, "forbidden")
        assert ok(get("/status", OPERATOR))["role"] == "operator"
        assert ok(get("/cards", OPERATOR))["cards"] == []
        assert (upgrade("wrong"), upgrade(CALLER)) == (401, 403)  # The second has no route.
    with api_of(node) as plain, pytest.raises(httpx.TransportError):
        plain.get("/status")
    node.stop()
    assert OPERATOR not in node.output


def test_what_serve_refuses(cli):
    cli("serve --http 0.0.0.0:0").complains("not loopback", "--tls-cert")
    cli("serve --http-name switch.test").complains("needs --http")
