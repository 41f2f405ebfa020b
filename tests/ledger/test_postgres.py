"""What only a shared database can do wrong. The rest is in the contract tests."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from ledger import requests as ask
from ledger.audit import audit
from ledger.dates import DAY_MS
from ledger.errors import LeaseLost, LedgerUnavailable
from ledger.model import Voucher
from ledger.stores import postgres_connection
from ledger.stores.opening import open_store
from ledger.stores.postgres_connection import Interrupted, Postgres
from ledger.stores.sqlite import SqliteStore
from tests.bench import CODE, MONDAY_MS, Bench, one_plan, usd
from tests.servers import eventually


@pytest.fixture
def node(postgres, tmp_path):
    url = postgres.empty_ledger()
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(open_store(url, tmp_path / "key", create=True)))


def test_nodes_that_start_together_create_one_schema_and_one_key(node):
    with ThreadPoolExecutor(4) as threads:
        stores = list(threads.map(lambda _: node(), range(4)))
    assert len({store.key.fingerprint for store in stores}) == 1


def test_one_caller_at_a_time_and_lock_outs_hold_across_nodes(node):
    nodes = [Bench(store=node()) for _ in range(2)]
    nodes[0].issue("5")
    nodes[0].talking()
    assert "card_in_use" in nodes[1].call(f"{CODE}#").heard()
    with ThreadPoolExecutor(2) as threads:
        list(
            threads.map(
                lambda bench: [bench.call("1111#", ani="2085550166") for _ in range(5)], nodes
            )
        )
    assert all("locked_out" in bench.call(ani="2085550166").heard() for bench in nodes)


def test_a_node_past_its_lease_has_its_calls_settled_and_can_charge_no_more(node, postgres):
    paused, survivor = Bench(store=node()), Bench(store=node())
    paused.issue("5")
    caller = paused.talking()
    paused.wait(61)
    assert survivor.switch.ask(ask.Recover(MONDAY_MS)).recovered == []
    postgres.sql("UPDATE cardswitch.runs SET lease_until = now(), lease_ms = 1 WHERE number = 1")
    [call] = survivor.switch.ask(ask.Recover(MONDAY_MS)).recovered
    assert (call.talk_ms, call.total_micros) == (60_000, usd("0.69"))
    paused.wait(30)
    caller.hang_up()
    with pytest.raises(LeaseLost):
        paused.store.apply([ask.Recharge(MONDAY_MS, "late", 1, 1)])
    assert (survivor.balance(), audit(survivor.store).ok) == (usd("4.31"), True)


def test_a_commit_whose_outcome_is_unknown_is_repeated_and_lands_once(node, monkeypatch):
    bench, query, losses = Bench(store=node()), Postgres.query, iter([True, True])
    bench.issue("5")

    def lose_the_reply(db, sql, *parameters):
        rows = query(db, sql, *parameters)
        if sql == "COMMIT" and next(losses, False):
            db.close()
            raise Interrupted("planted")
        return rows

    monkeypatch.setattr(Postgres, "query", lose_the_reply)
    assert bench.change(ask.Recharge, usd("1")).balance_micros == usd("6")
    assert next(losses, "spent") == "spent"


def test_two_nodes_that_expire_a_card_together_take_its_balance_once(node, postgres):
    bench, stores = Bench(store=node()), [node(), node()]
    bench.issue("5")
    sweeps = [ask.ExpireCards(MONDAY_MS + 400 * DAY_MS, 100)] * 2
    replies = at_once(bench, postgres, "cards", sweeps, stores)
    assert sorted(reply.number for reply in replies) == [0, 1]
    assert (bench.store.totals()["breakage"], audit(bench.store).ok) == (usd("5"), True)


def test_a_deadlock_is_retried(node, postgres):
    bench, rival = Bench(store=node()), node().db
    bench.issue("5")
    bench.issue("5", "2222")
    with ThreadPoolExecutor(1) as threads:
        with rival.transaction("BEGIN; SET LOCAL deadlock_timeout = '20s'"):
            rival.query("SELECT 1 FROM cards WHERE id = 2 FOR UPDATE")
            batch = [ask.Recharge(MONDAY_MS, f"k{card}", card, usd("1")) for card in (2, 1)]
            replies = threads.submit(bench.store.apply, batch)
            eventually(lambda: postgres.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
            rival.query("SELECT 1 FROM cards WHERE id = 1 FOR UPDATE")
        assert [card.balance_micros for card in replies.result()] == [usd("6")] * 2


def test_every_command_works_on_a_copied_ledger(cli, postgres):
    url = postgres.empty_ledger()
    cli("load --calls 60 --ledger cardswitch.db")
    code = cli("card issue --balance 5 --json").object["code"]
    cli("account open Ann --tariff ldbs-id --plan 1plus --line 2085550100 --date 2001-01-01")
    mistyped = cli("ledger copy", "my" + url)
    assert (mistyped.out, "postgresql://" in mistyped.err) == ("", True)  # Before any long audit.
    assert cli("ledger copy", url).status == 0
    assert cli("ledger copy", url).err.endswith("is not empty\n")
    there = f"--ledger {url} --key-file cardswitch.db.key"
    account = cli("card list --json").objects[-1]["card"]
    for command in [
        *(
            "audit --json",
            "records",
            "card list",
            "card statement C1 --json",
            f"card recharge {code} 1",
            "card expire",
        ),
        f"account add-number {account} --line 2085550101 --date 2001-01-02",
        f"account drop-number {account} 2085550100 --date 2001-01-03",
        *(f"account pay {account} 1 --date 2001-01-05", f"invoice {account}"),
    ]:
        here = cli(command)
        assert here.status == 0
        assert cli(f"{command} {there}") == here
    assert cli(f"load --calls 60 --rate 1 --faults --json {there}").object["failures"] == []

    postgres.sql("UPDATE cardswitch.call_records SET position = DEFAULT WHERE position = 2")
    postgres.sql("UPDATE cardswitch.ledger SET published = 5")
    assert cli(f"ledger backup {there} back.db").status == 0
    for command in ["audit --json", "records", f"card show {code}", f"account show {account}"]:
        back = cli(f"{command} --ledger back.db --key-file cardswitch.db.key")
        assert (back.status, back) == (0, cli(f"{command} {there}"))
    with closing(SqliteStore(Path("back.db"))) as store:
        assert store.outbox.positions()[0] == 4  # Those that were at 1, 3, 4 and 5.


def test_a_wrong_key_or_url_is_refused_and_no_password_is_shown(cli, postgres):
    url, secret = postgres.empty_ledger(), postgres.PASSWORD
    cli(f"audit --ledger {url}").complains("no ledger here")
    cli(f"card issue --balance 1 --key-file right --ledger {url}")
    Path("wrong").write_text("ab" * 32)
    for command, complaint in [
        (f"serve --listen 127.0.0.1:0 --key-file wrong --ledger {url}", "wrong code key"),
        (f"audit --ledger {url.replace(secret, secret + '2')}", "password authentication failed"),
        (f"audit --ledger {url}x", "does not exist"),
        (f"audit --ledger {url.replace(secret, 'a/b@' + secret)}", "%-encoded"),
        (f"audit --ledger {url}?what={secret}", "URL"),
        (f"audit --ledger my{url}", "postgresql://"),
    ]:
        result = cli(command)
        result.complains(complaint)
        assert secret not in result.err


def test_the_servers_defaults_change_nothing(node, postgres):
    with postgres.configured(
        default_transaction_isolation="serializable",
        statement_timeout="300ms",
        synchronous_commit="off",
        client_encoding="LATIN1",
    ):
        bench, rival = Bench(store=node()), node()
        bench.issue("5")
        with ThreadPoolExecutor(1) as threads:
            with rival.db.transaction():
                rival.db.query("UPDATE cards SET batch = 'changed'")
                reply = threads.submit(bench.store.apply, [ask.Recharge(MONDAY_MS, "k", 1, 1, "Ж")])
                eventually(lambda: postgres.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
                rival.db.query("SELECT pg_sleep(0.4)")
            assert reply.result()[0].balance_micros == usd("5") + 1
        assert list(bench.store.entries(1))[-1].memo == "Ж"
        assert bench.store.db.query("SHOW synchronous_commit") == [("on",)]


def test_a_reload_cannot_take_durability_from_a_node(node, postgres):
    store = node()
    with postgres.configured(synchronous_commit="off", work_mem="5MB"):
        eventually(lambda: store.db.query("SHOW work_mem") == [("5MB",)])
        assert store.db.query("SHOW synchronous_commit") == [("on",)]


def test_a_server_that_cannot_work_is_refused_at_the_start(cli, postgres):
    url, serve = postgres.empty_ledger(), "serve --listen 127.0.0.1:0 --key-file key --ledger"
    cli(f"card issue --balance 1 --key-file key --ledger {url}")
    read_only = f"{url}?options=-cdefault_transaction_read_only%3Don"
    cli(serve, read_only).complains("default_transaction_read_only")
    assert cli("audit --ledger", read_only).status == 0
    postgres.sql("CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    cli(serve, url.removesuffix("postgres") + "latin").complains("LATIN1", "UTF8")


def test_a_commit_that_waits_for_a_replica_has_a_deadline_and_lands_once(
    node, postgres, monkeypatch
):
    bench, recharge = Bench(store=node()), [ask.Recharge(MONDAY_MS, "key", 1, usd("1"))]
    bench.issue("5")
    with postgres.configured(synchronous_standby_names="gone"), monkeypatch.context() as patch:
        patch.setattr(postgres_connection, "ANSWER_SECONDS", 0.5)
        with pytest.raises(LedgerUnavailable, match="synchronous replica"):  # noqa: PT012
            for _ in range(1000):  # The server takes a moment to start waiting.
                bench.store.apply(recharge)
    assert bench.store.apply(recharge)[0].balance_micros == usd("6")


def test_a_frozen_server_has_a_deadline(node, monkeypatch):
    store = node()
    [(backend,)] = store.db.query("SELECT pg_backend_pid()")
    monkeypatch.setattr(postgres_connection, "ANSWER_SECONDS", 0.3)
    os.kill(backend, signal.SIGSTOP)
    try:
        with pytest.raises(LedgerUnavailable, match="frozen"):
            store.totals()
    finally:
        os.kill(backend, signal.SIGCONT)
    monkeypatch.undo()
    assert store.totals() == {}


@pytest.mark.parametrize("first_back", ["cut off", "kept waiting", "refused", "new"])
def test_after_an_outage_the_first_node_back_gives_the_others_their_whole_lease(
    node, postgres, first_back
):
    with (survivor := node()).as_switch(lease_ms=1000), (slow := node()).as_switch(lease_ms=300):
        first, other = Bench(store=survivor), Bench(store=slow)
        other.issue("5")
        other.talking()
        for _ in range(4):
            time.sleep(0.1)
            assert [other.balance(), first.balance()] == [usd("5")] * 2
        postgres.sql("UPDATE cardswitch.runs SET lease_until = now()")
        if first_back == "cut off":
            survivor.db.close()
        elif first_back == "kept waiting":
            time.sleep(0.6)
        elif first_back == "refused":
            postgres.sql("ALTER TABLE cardswitch.receipts ADD CHECK (false) NOT VALID")
            assert first.change(ask.Block) is None
        back = time.monotonic()
        if first_back == "new":
            first = Bench(store=node())
        eventually(lambda: first.switch.ask(ask.Recover(MONDAY_MS)).recovered)
        assert time.monotonic() - back >= 0.3


def test_the_audit_and_a_backup_find_an_index_that_lacks_a_row(cli, postgres):
    there = f"--ledger {postgres.empty_ledger()} --key-file key"
    index = "WHERE indexrelid = 'cardswitch.cards_code_hash_key'::regclass"
    cli(f"card issue --balance 1 {there}")
    postgres.sql(f"UPDATE pg_index SET indisready = false {index}")
    cli(f"card issue --balance 1 --count 2 {there}")
    postgres.sql(f"UPDATE pg_index SET indisready = true {index}")
    [problem] = cli(f"audit --json {there}").object["problems"]
    assert problem.endswith("cards_code_hash_key is damaged: it lacks 2 rows")
    assert cli(f"ledger backup copy.db {there}").status == 1


def at_once(bench, postgres, table, requests, stores):
    """Every node finds its row as it was, and then queues for its lock."""
    with ThreadPoolExecutor(len(stores)) as threads:
        with bench.store.db.transaction():
            bench.store.db.query(f"SELECT 1 FROM {table} FOR UPDATE")
            replies = [threads.submit(s.apply, [r]) for s, r in zip(stores, requests, strict=True)]
            waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"
            eventually(lambda: len(postgres.sql(waiting)) == len(stores))
        return [reply.result()[0] for reply in replies]


def test_two_nodes_that_take_the_same_fees_at_once_take_them_once(node, postgres):
    fees = 'cards.fees = [{name = "Upkeep", amount = "0.69", first_after = "1d", every = "7d"}]'
    bench = Bench(one_plan("0.10", more=fees), node())
    for code in CODE, "2222":
        bench.issue("5", code)
        caller = bench.talking(code)
        bench.wait(1)
        caller.hang_up()
    sweeps = [ask.ExpireCards(MONDAY_MS + 8 * DAY_MS)] * 2
    replies = at_once(bench, postgres, "cards", sweeps, [node(), node()])
    assert sorted(reply.with_fees for reply in replies) == [0, 2]
    assert (bench.store.totals()["fee:Upkeep"], audit(bench.store).ok) == (4 * usd("0.69"), True)


def test_two_nodes_that_race_for_one_voucher_credit_one_card(node, postgres):
    bench = Bench(store=node())
    bench.issue("5")
    bench.issue("5", "2222")
    bench.switch.ask(ask.IssueVouchers(MONDAY_MS, "k", Voucher("", 0, "", usd("2"), 0), ["hash"]))
    requests = [
        ask.Redeem(MONDAY_MS, f"k{card}", card, "hash", f"208555010{card}") for card in (1, 2)
    ]
    replies = at_once(bench, postgres, "vouchers", requests, [node(), node()])
    assert sorted(getattr(reply, "reason", "credited") for reply in replies) == [
        "credited",
        "voucher_used",
    ]
    assert (bench.balance(1) + bench.balance(2), audit(bench.store).ok) == (usd("12"), True)
