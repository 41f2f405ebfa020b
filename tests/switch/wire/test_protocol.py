import random
import socket
import time
from contextlib import closing, suppress

import msgpack
import pytest
import trio
import trustme

import cardswitch
from ledger.stores.sqlite import SqliteStore
from switch import commands
from switch.realtime import RealTimeSwitch
from switch.tariff.loading import load_tariff
from switch.wire import messages, server, session
from tests.bench import CODE, usd
from tests.servers import RawClient, eventually

CALLER_TOKEN, OPERATOR_TOKEN = "caller-token-for-tests", "operator-token-for-tests"


def test_a_client_written_from_the_manual_runs_a_card_dry(servers):
    switch = servers.switch("--speed 100")
    with RawClient(switch.address) as client:
        assert client.until("welcome").items() >= {"speed": 100, "tariff": "ldbs-id"}.items()
        assert client.command("issue", codes=[CODE], balance="0.79") == {"cards": ["C000001"]}
        connected = client.talk(CODE)
        answered = connected["at"]
        assert client.until("play", prompt="low_balance")["at"] - answered == 60_000
        assert client.until("release")["at"] - answered == 120_000
        assert client.until("record")["lines"] == {"usage": "0.20", "service_charge": "0.59"}
        assert client.command("show", card=CODE)["balance"] == "0.00"
        client.send("hangup", line=1)
        client.until("closed")
    switch.stop()
    assert switch.logged("call_settled")[0]["call"] == connected["call"]
    assert CODE not in switch.output


def test_a_fault_is_named_and_ends_only_its_own_calls(servers):
    switch, frame = servers.switch(), RawClient.frame
    faults = {
        b"\xff\xff\xff\xff": "a frame may have 65536 bytes",
        b"\0\0\0\1\xc1": "malformed frame",
        frame("dance"): "'dance'",
        frame("keys", line="one", keys="1"): "$.line",
        frame("call", line=1): "already in use",
        frame("call", line=2, ani_ii="abc"): "ANI II",
        frame("keys", line=1, keys="12a"): "only 0 to 9",
        frame("hello", version=1): "only once",
    }
    for data, complaint in faults.items():
        with RawClient(switch.address) as client:
            client.send("call", line=1)
            client.socket.sendall(data)
            assert complaint in client.until("error")["message"]
            assert client.read() is None
    with RawClient(switch.address, version=2) as client:
        assert "speaks version 1" in client.until("error")["message"]
    switch.stop()
    assert [call.reason for call in servers.records()] == ["line_lost"] * len(faults)


def fuzzed(rng):
    def value(depth=0):
        choices = [
            None,
            True,
            -1,
            0,
            1,
            2,
            2**63 - 1,
            2**64 - 1,
            1.5,
            "",
            "1#",
            "##",
            "\0",
            b"x",
            "9" * 300,
        ]
        choices += ["C1", "C" + "9" * 15, "c1-1-1", "answer", "hangup", "9999-12-31", "1e9", "-5"]
        return rng.choice(choices + ([[value(1)], {"type": value(1)}] if depth == 0 else []))

    commands = {
        "issue": {
            "codes": [str(rng.randrange(10**9))],
            "balance": "1",
            "expires": None,
            "callers": 1,
        },
        "show": {"card": "C2"},
        "recharge": {"card": "C2", "amount": "1", "key": ""},
        "credit": {"card": "C2", "call": "c1-1-1"},
        "register": {"card": "C2", "number": "2085550177"},
        "gateway": {"answers": []},
    }
    name = rng.choice(list(commands))
    message = rng.choice(
        [
            {
                "type": "call",
                "line": rng.randrange(9),
                "from": "2085550177",
                "ani_ii": "00",
                "to": "",
            },
            {
                "type": "keys",
                "line": 1,
                "keys": "".join(rng.choices("0123456789*##", k=20)),
                "at": 0,
            },
            {"type": "far_end", "line": 1, "call": "c1-1-1", "outcome": "hangup", "at": 0},
            {"type": "hangup", "line": 1, "at": 0},
            {"type": "sync", "id": 1},
            {"type": "command", "id": 1, "command": {"type": name, **commands[name]}},
        ]
    )
    if rng.random() < 0.3:
        target = message.get("command", message)
        # C1 is the bystander's card, which an operator would be entitled to change.
        target[rng.choice(list(target))] = "C2" if (wild := value()) == "C1" else wild
    body = bytearray(msgpack.packb(message))
    if rng.random() < 0.05:
        body[rng.randrange(len(body))] = rng.randrange(128, 256)
    if rng.random() < 0.02:
        body = rng.choice(
            [rng.randbytes(40), b"\x91" * 60_000, b"\xdd\xff\xff\xff\xff", b"\x81\xa1x" * 20_000]
        )
    return (len(body) + (rng.random() < 0.02) * rng.randrange(9)).to_bytes(4, "big") + body


def test_fuzzing_disturbs_no_other_connection(servers):
    switch, rng = servers.switch(), random.Random(4)
    with RawClient(switch.address) as bystander:
        bystander.command("issue", codes=[CODE, "5555"], balance="5")
        bystander.talk(CODE)
        for _ in range(600):
            with RawClient(switch.address, hello=rng.random() < 0.95) as client, suppress(OSError):
                client.socket.sendall(b"".join(fuzzed(rng) for _ in range(rng.randrange(1, 20))))
                client.socket.shutdown(socket.SHUT_WR)
                while client.read():
                    pass
            bystander.send("ping")
        bystander.send("hangup", line=1)
        assert bystander.until("release")["reason"] == "caller_hangup"
        assert bystander.until("record")["total"] == "0.69"
    switch.stop()
    assert switch.logged("connection_failed") == []
    servers.assert_clean()


def test_a_dropped_connection_settles_its_call(servers):
    switch = servers.switch("--speed 100")
    with RawClient(switch.address) as client:
        client.command("issue", codes=[CODE], balance="5")
        client.talk(CODE)
        client.until("renewed")
    [call] = eventually(servers.records)
    assert call.reason == "line_lost"
    assert call.total_micros == usd("0.59") + usd("0.10") * -(-call.talk_ms // 60_000)
    servers.assert_clean()


@pytest.fixture
async def in_process(nursery, tmp_path):
    """A switch in this process, so that a test can shrink its limits."""
    with closing(SqliteStore(tmp_path / "ledger.db", create=True)) as store:
        switch = RealTimeSwitch(store, load_tariff("ldbs-id"), speed=100)
        wire = server.WireServer(switch, store, session.Tokens(), None)
        async with trio.open_nursery() as tasks:
            await tasks.start(switch.run)
            listeners = await trio.open_tcp_listeners(0, host="127.0.0.1")
            await tasks.start(trio.serve_listeners, wire.serve, listeners)
            yield switch, f"127.0.0.1:{listeners[0].socket.getsockname()[1]}"
            tasks.cancel_scope.cancel()


async def as_client(address, script):
    def run():
        with RawClient(address) as client:
            return script(client)

    return await trio.to_thread.run_sync(run)


async def test_a_silent_caller_is_billed_to_the_last_sign_of_life(in_process, monkeypatch):
    switch, address = in_process
    monkeypatch.setattr(messages, "SILENCE_SECONDS", 2)  # 200 s on this switch's clock.

    def fall_silent(client):
        client.command("issue", codes=[CODE], balance="5")
        client.talk(CODE)
        client.send("ping")
        assert client.until("renewed")["balance"] == "4.31"
        assert client.until("renewed")["balance"] == "4.21"
        assert "silent" in client.until("error")["message"]

    await as_client(address, fall_silent)
    await switch.settled(lambda: switch.engine.board.lines)
    card = await as_client(address, lambda client: client.command("show", card=CODE))
    assert (card["balance"], card["callers"]) == ("4.31", 0)


async def test_a_client_that_stops_reading_is_dropped(in_process, monkeypatch, caplog):
    switch, address = in_process
    monkeypatch.setattr(server, "MAX_UNSENT_BYTES", 50_000)

    def never_read(client):
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        with pytest.raises(ConnectionError):  # noqa: PT012
            for _ in range(2000):
                client.socket.sendall(client.frame("ping") * 1000)

    await as_client(address, never_read)
    assert [record.error for record in caplog.records] == ["the client stopped reading"]
    assert await as_client(address, lambda client: client.until("welcome"))
    assert switch.engine.board.lines == {}


async def test_a_client_that_reads_slowly_keeps_its_calls_and_gets_no_more(in_process, monkeypatch):
    monkeypatch.setattr(server, "BEHIND_BYTES", 1000)

    def fall_behind(client):
        client.send("call", line=1)
        client.until("play", line=1, prompt="enter_code")
        client.socket.sendall(client.frame("ping") * 200 + client.frame("call", line=2))
        assert client.until("disconnect", line=2)["reason"] == "congestion"
        client.send("keys", line=1, keys="1#")
        client.until("play", line=1)
        client.send("call", line=3)
        client.until("play", line=3, prompt="enter_code")

    await as_client(in_process[1], fall_behind)


@pytest.mark.parametrize(
    ("limit", "value", "refused"),
    [
        ("switch.wire.messages.MAX_CALLS", 2, 3),
        ("switch.realtime.OVERLOAD_REQUESTS", 0, 2),
        ("switch.admission.Admission.admits", lambda self, now, lines: lines < 2, 3),
    ],
)
async def test_past_a_limit_new_callers_hear_congestion(
    in_process, monkeypatch, limit, value, refused
):
    monkeypatch.setattr(limit, value)

    def crowd_in(client):
        client.socket.sendall(b"".join(client.frame("call", line=line) for line in (1, 2, 3)))
        assert client.until("disconnect", reason="congestion")["line"] == refused
        client.until("play", line=1, prompt="enter_code")

    await as_client(in_process[1], crowd_in)


async def test_tls_and_tokens(servers, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "tls.pem"
    )
    trustme.CA().cert_pem.write_to_path(stranger := tmp_path / "stranger.pem")
    (tmp_path / "caller").write_text(CALLER_TOKEN + "\n")
    (tmp_path / "operator").write_text(OPERATOR_TOKEN)
    live = servers.switch(
        "--tls-cert tls.pem --caller-token-file caller --operator-token-file operator"
    )

    async with cardswitch.connect(live.address, token=OPERATOR_TOKEN, tls_ca=ca) as switch:
        card = await switch.issue_card(balance="5")
    async with cardswitch.connect(live.address, token=CALLER_TOKEN, tls_ca=ca) as switch:
        caller = await switch.call()
        await caller.press(card.code + "#")
        await caller.hear("balance", amount="5")
        with pytest.raises(cardswitch.Declined, match="forbidden"):
            await switch.issue_card(balance="5")
    for settings, complaint in [
        ({"tls_ca": ca}, "token"),
        ({"tls_ca": ca, "token": "x" * 20}, "token"),
        ({"tls_ca": stranger, "token": CALLER_TOKEN}, "CERTIFICATE_VERIFY_FAILED"),
        ({"token": CALLER_TOKEN}, "cannot connect"),
    ]:
        with pytest.raises(cardswitch.BadInput, match=complaint):
            await cardswitch.connect(live.address, **settings).__aenter__()
    live.stop()
    assert "token-for-tests" not in live.output


async def test_a_bad_request_is_refused_and_harms_nothing_else(in_process, monkeypatch, caplog):
    recharge = {"type": "recharge", "card": "C1", "amount": "1"}
    requests = {
        "unknown field `kye`": {"command": recharge | {"kye": "k"}},
        "$.command.amount": {"command": recharge | {"amount": 1}},
        "missing required field `card`": {"command": {"type": "show"}},
        "'explode'": {"command": {"type": "explode"}},
        "Invalid value '...'": {"command": {"type": CODE}},
        "missing required field `command`": {},
        "$.at": {"command": recharge, "at": -1},
        "'dance'": {"kind": "dance"},
        "outside the years": {
            "command": {"type": "issue", "codes": ["1234"], "units": 1, "expires": "0001-01-01"}
        },
        "its log says why": {"command": {"type": "register", "card": "C1", "number": "2085550100"}},
    }
    monkeypatch.setattr(commands.checking, "parse_number", lambda text: 1 / 0)

    def blunder(client):
        client.command("issue", codes=[CODE], balance="5")
        client.talk(CODE)
        for number, (complaint, fields) in enumerate(requests.items()):
            client.send(**{"kind": "command", "id": number} | fields)
            assert complaint in client.until("refused", id=number)["message"]
        client.send("hangup", line=1)
        return client.until("record")["reason"]

    assert await as_client(in_process[1], blunder) == "caller_hangup"
    assert [record.message for record in caplog.records] == ["request_failed"]


async def test_an_answer_and_a_block_are_dated_as_the_client_says(in_process):
    def be_late(client):
        client.command("issue", codes=[CODE], balance="5")
        client.send("call", line=1)
        client.send("keys", line=1, keys=f"{CODE}#2085550123#*")
        dial = client.until("dial")
        time.sleep(0.05)  # Five seconds, on this switch's clock.
        client.send("far_end", line=1, call=dial["call"], outcome="answer", at=dial["at"] + 100)
        assert client.until("connected")["at"] == dial["at"] + 100
        client.send("command", id=2, command={"type": "block", "card": CODE}, at=dial["at"] + 1300)
        return client.until("record")

    record = await as_client(in_process[1], be_late)
    assert (record["reason"], record["talk_ms"], record["total"]) == ("card_blocked", 1200, "0.69")


async def test_a_refused_direct_call_ends_no_sooner_than_it_began(in_process):
    def call_unregistered(client):
        time.sleep(0.05)
        client.send("call", line=1, to="2085550123", **{"from": "2085550100"})
        client.until("closed")

    await as_client(in_process[1], call_unregistered)
    [call] = in_process[0].store.records()
    assert (call.reason, call.ended_ms >= call.started_ms) == ("not_registered", True)
