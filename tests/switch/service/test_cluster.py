"""Several nodes on one PostgreSQL, under traffic."""

import signal
from contextlib import AsyncExitStack

import pytest
import trio

from tests.bench import usd
from tests.servers import eventually, free_port, soon
from tests.switch.service.test_mqtt import subscriber
from tests.traffic import Traffic

SPEED = 200


@pytest.fixture
def start_nodes(servers, postgres):
    servers.ledger = postgres.empty_ledger()
    return lambda count, more="": [
        servers.switch(f"--key-file key --speed {SPEED} --lease 2s {more}") for _ in range(count)
    ]


def check(servers, traffic):
    def quiet():
        with servers.store() as store:
            return not list(store.visits())

    eventually(quiet)
    with servers.store() as store:
        traffic.assert_nothing_lost_or_overcharged(store, SPEED)
    return servers.assert_clean()


async def test_three_nodes_contend_for_a_few_cards_and_none_is_overspent(servers, start_nodes):
    nodes, traffic = start_nodes(3), Traffic(cards=3)
    await traffic.issue(nodes[0].address, "15", callers=30)
    async with AsyncExitStack() as stack:
        for node in nodes:
            await stack.enter_async_context(
                traffic.running(node.address, callers=15, recharge=None)
            )
        await soon(lambda: nodes[0].metric("outstanding_dollars") < 3 * 0.69)
    report = check(servers, traffic)
    assert usd("45") - 3 * usd("0.69") < sum(report.revenue.values()) <= usd("45")
    assert len({call.id.split("-")[0] for call in servers.records() if call.talk_ms}) == 3


async def test_a_kill_a_pause_and_a_database_restart_lose_nothing(servers, start_nodes, postgres):
    servers.mosquitto(port := free_port())
    with subscriber(port) as received:
        killed, paused, steady = nodes = start_nodes(3, f"--mqtt mqtt://127.0.0.1:{port}")
        traffic = Traffic(cards=30)
        await traffic.issue(steady.address, callers=3)

        async def more_calls(node):
            answered = 'attempts_total{outcome="answered"}'
            before = node.metric(answered)
            await soon(lambda: node.metric(answered) > before + 20)

        async with AsyncExitStack() as stack:
            for node in nodes:
                await stack.enter_async_context(traffic.running(node.address))
            await more_calls(killed)
            killed.process.kill()
            await soon(lambda: steady.logged("calls_recovered") or paused.logged("calls_recovered"))

            recoveries = len(steady.logged("calls_recovered"))
            paused.process.send_signal(signal.SIGSTOP)
            await soon(lambda: len(steady.logged("calls_recovered")) > recoveries)
            paused.process.send_signal(signal.SIGCONT)
            await soon(lambda: "lease ran out" in paused.output)
            await more_calls(paused)

            await trio.to_thread.run_sync(postgres.stop)
            await soon(lambda: steady.logged("ledger_unavailable"))
            await trio.to_thread.run_sync(postgres.start)
            await more_calls(steady)
        check(servers, traffic)
        stored = {call.id for call in servers.records()}
        eventually(
            lambda: {event["id"] for event in received if event["type"] == "record"} == stored
        )
    for node in (paused, steady):
        node.stop()
        assert postgres.PASSWORD not in node.output


def test_load_spreads_over_several_nodes(servers, start_nodes):
    nodes = start_nodes(2)
    load = servers.cardswitch(
        f"load --duration 5m --rate 0.5 --connect {nodes[0].address},{nodes[1].address}"
    )
    assert load.wait(60) == 0, load.log.read_text()
    assert all(node.metric('attempts_total{outcome="answered"}') > 10 for node in nodes)
