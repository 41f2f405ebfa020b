import io
import os
import resource
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from ledger.errors import BadInput
from ledger.stores.sqlite import SqliteStore
from switch.network import Address
from switch.service.node import NodeConfig
from switch.wire.session import Tokens
from tests.bench import CASES, CODE, Bench, damage_index_of_codes, usd
from tests.servers import LiveSwitch, RawClient, eventually, get

LIBRARY = Path(__file__).parents[3] / "examples/scenarios"


@pytest.mark.long
def test_the_same_scenarios_pass_live_and_pass_again(servers, cli):
    switch = servers.switch("--speed 40")
    cases = [CASES / "second_caller.yaml", LIBRARY / "switch-trouble.yaml"]
    for more in [[CASES / "payphone_runs_dry.yaml"], [LIBRARY / "menu.yaml"]]:
        outcomes = cli(f"run --json --connect {switch.address}", *cases, *more).objects
        skipped = [outcome["reason"] for outcome in outcomes if outcome["status"] != "passed"]
        assert [reason.partition(": ")[2] for reason in skipped] == [
            "a script cannot kill a live switch",
            "a script cannot stop a live switch's ledger",
            "a live switch has its own number of trunks",
        ]
    switch.stop()
    servers.assert_clean()


def test_live_talk_time_is_exact(servers, cli):
    switch = servers.switch("--speed 40")
    result = cli(
        f"run --connect {switch.address} -k $0.00 -k $0.69 -k $0.79",
        LIBRARY / "charges.yaml",
    )
    assert (result.status, "skip " in result.out) == (0, False), result.out


def test_the_phone_and_the_pytest_fixture_connect(servers, cli, monkeypatch):
    switch = servers.switch("--speed 40")
    monkeypatch.setattr(sys, "stdin", io.StringIO("k 2085550123# s s"))
    assert "Balance $1.31" in cli(f"phone --connect {switch.address}").out
    Path("test_live.py").write_text(
        "async def test_calls(switch):\n    await (await switch.call()).hear('welcome')\n"
        "async def test_crashes(switch):\n    await switch.crash()\n"
    )
    pytest_run = servers.start(
        sys.executable, "-m", "pytest", f"--cardswitch-connect={switch.address}"
    )
    pytest_run.wait(60)
    assert "1 passed, 1 skipped" in pytest_run.log.read_text()


def test_sigterm_drains_and_then_settles(servers):
    switch = servers.switch("--drain 1h")
    with RawClient(switch.address) as client:
        client.command("issue", codes=[CODE, "5555"], balance="5")
        client.talk(CODE, 1)
        client.talk("5555", 2)
        switch.process.terminate()
        eventually(lambda: get(switch.metrics, "/readyz") == (503, "draining\n"))
        assert get(switch.metrics, "/healthz") == (200, "ok\n")
        client.send("call", line=3)
        client.until("disconnect", line=3, reason="congestion")
        client.send("hangup", line=1)
        assert client.until("record")["reason"] == "caller_hangup"
        switch.stop()
        assert client.until("record")["reason"] == "shutdown"
    assert servers.assert_clean().revenue == {"service_charge": usd("1.18"), "usage": usd("0.20")}


def test_sighup_reloads_the_tariff_for_new_callers_only(servers, tmp_path):
    def file(price):
        (tmp_path / "mine.toml").write_text(f'extends = "ldbs-id"\nplans.N.per_minute = "{price}"')

    file("0.10")
    switch = servers.switch("--tariff mine.toml")
    with RawClient(switch.address) as client:
        client.command("issue", codes=[CODE], balance="5", callers=3)
        for line, price, event in [(1, "0.20", "tariff_reloaded"), (2, "dear", "tariff_kept")]:
            client.talk(CODE, line)
            file(price)
            switch.process.send_signal(signal.SIGHUP)
            eventually(lambda event=event: switch.logged(event))
        client.talk(CODE, 3)
        client.command("show", card=CODE)
    switch.stop()
    assert [call.charges["usage"] for call in servers.records()] == [
        usd("0.10"),
        *[usd("0.20")] * 2,
    ]
    assert "plans.N.per_minute" in switch.logged("tariff_kept")[0]["error"]


def test_other_commands_work_beside_it_but_a_second_switch_does_not(servers, cli):
    switch = servers.switch("--speed 60")
    code = cli("card issue --balance 5 --json").object["code"]
    with RawClient(switch.address) as client:
        client.talk(code)
        cli("serve --listen 127.0.0.1:0").complains("already running")
        assert cli("audit --json").object["open_holds"] == 1
        assert cli("ledger backup copy.db").status == 0
        assert Path("copy.db").stat().st_mode & 0o777 == 0o600
        assert not list(Path().glob("*.partial"))
        cli("ledger backup nowhere/copy.db").complains("nowhere: no such folder")
        cli("ledger backup copy.db").complains("already exists")
        cli(f"card block {code}")
        assert client.until("release")["reason"] == "card_blocked"
    backed_up = cli(f"card show {code} --ledger copy.db --key-file cardswitch.db.key --json").object
    assert (backed_up["status"], backed_up["callers"]) == ("active", 1)


def test_cards_expire_on_their_own(servers):
    with closing(SqliteStore(servers.ledger, create=True)) as store:
        Bench(store=store).issue("5")
    switch = servers.switch()
    eventually(lambda: switch.metric('account_dollars{account="breakage"}') == 5)


def locked(servers, switch):
    with closing(sqlite3.connect(servers.ledger)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield


def full(servers, switch):
    """No file may grow, which is how a full disk looks to a process."""
    size = os.path.getsize(f"{servers.ledger}-wal")  # noqa: PTH202
    limits = resource.prlimit(
        switch.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY)
    )
    yield
    resource.prlimit(switch.process.pid, resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("trouble", [locked, full] if hasattr(resource, "prlimit") else [locked])
def test_an_unwritable_ledger_refuses_new_calls_and_loses_nothing(servers, trouble):
    switch = servers.switch()
    with RawClient(switch.address) as client:
        client.command("issue", codes=[CODE], balance="5")
        client.talk(CODE)
        client.command("show", card=CODE)
        for _ in trouble(servers, switch):
            client.send("hangup", line=1)
            eventually(lambda: get(switch.metrics, "/readyz")[0] == 503)
            client.send("call", line=2)
            client.until("play", line=2, prompt="service_unavailable")
            assert servers.records() == []
        assert client.until("record")["total"] == "0.69"
    assert get(switch.metrics, "/readyz")[0] == 200
    assert switch.metric('refusals_total{reason="ledger_unavailable"}') == 1
    servers.assert_clean()


@pytest.mark.parametrize(
    ("tokens", "tls"),
    [
        (Tokens(), None),
        (Tokens("a", "b"), None),
        (Tokens("a", ""), object()),
        (Tokens("a", "a"), object()),
    ],
)
def test_any_address_but_loopback_needs_tls_and_two_tokens(tokens, tls):
    with pytest.raises(BadInput, match="token"):
        NodeConfig("n", "demo", Address("0.0.0.0", 0), None, 1, 1, 0, tokens, tls, None, "json")


def test_bad_input(servers, cli):
    address = servers.switch().address
    cli(f"serve --ledger other.db --listen {address}").complains("cannot listen", address)
    cli("serve --speed 0").complains("--speed")
    cli("serve --listen nowhere").complains("'nowhere'")
    cli("serve --node a/#").complains("--node")
    result = cli("serve --mqtt http://ann:sesame@127.0.0.1")
    result.complains("--mqtt")
    assert "sesame" not in result.err
    assert not Path("other.db").exists()


def test_a_block_beside_it_does_not_wait_for_a_renewal_and_an_open_call_is_in_progress(
    servers, cli
):
    switch = servers.switch()
    with RawClient(switch.address) as client:
        client.command("issue", codes=[CODE], balance="5")
        client.talk(CODE)
        call = cli("card statement C1 --json").objects[-1]["call"]
        assert (call["reason"], call["end"]) == ("in_progress", None)
        assert cli("card statement C1").out.endswith("to 208-555-0123, in_progress\n")
        cli("card block C1")
        record = client.until("record")
    assert (record["reason"], record["total"]) == ("card_blocked", "0.69")


def test_a_ledger_that_is_copied_back_uses_no_id_again(servers, cli):
    code = cli("card issue --balance 5 --json").object["code"]
    before, ids = servers.ledger.read_bytes(), set()
    for _ in range(2):
        servers.ledger.write_bytes(before)
        switch = servers.switch("--drain 0s")
        with RawClient(switch.address) as client:
            ids.add(client.talk(code)["call"])
        switch.stop()
    assert len(ids) == 2


def test_a_moved_ledger_fails_its_audit_and_its_readiness_and_loses_nothing(servers):
    switch = servers.switch()
    with RawClient(switch.address) as client:
        client.command("issue", codes=[CODE], balance="5")
        client.talk(CODE)
        servers.ledger = servers.ledger.rename(servers.folder / "moved.db")
        client.send("audit", id=2)
        assert "no audit was made" in client.until("refused", id=2)["message"]
        eventually(lambda: get(switch.metrics, "/readyz")[0] == 503)
        client.send("hangup", line=1)
        client.until("record")
    switch.stop()
    assert [call.total_micros for call in servers.records()] == [usd("0.69")]


def test_a_damaged_ledger_stays_unready_though_other_writes_succeed(servers, cli):
    code = cli("card issue --balance 5 --json").object["code"]
    damage_index_of_codes(servers.ledger)
    switch = servers.switch()
    with RawClient(switch.address) as client:
        client.send("call", line=1)
        client.send("keys", line=1, keys=f"{code}#")
        client.until("play", prompt="service_unavailable")
        client.command("forgive", number="2085550100")
    assert (get(switch.metrics, "/readyz")[0], switch.metric("ledger_up")) == (503, 0)


def test_a_sighup_while_it_starts_is_acted_on_once_it_has(servers, tmp_path):
    os.mkfifo(pipe := tmp_path / "slow.toml")
    process = servers.cardswitch("serve --tariff slow.toml --listen 127.0.0.1:0 --metrics :0")
    with pipe.open("w") as file:  # It opens when the switch is reading its tariff.
        process.send_signal(signal.SIGHUP)
        pipe.unlink()
        pipe.write_text('extends = "ldbs-id"')
        file.write('extends = "ldbs-id"')
    switch = LiveSwitch(process)
    eventually(lambda: switch.logged("tariff_reloaded"))
