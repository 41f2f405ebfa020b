"""Callers for tests of a live switch, who note what they saw and what was acknowledged."""

import random
from contextlib import asynccontextmanager
from functools import partial

import trio

from loadtest.remote import open_remote
from switch import commands
from switch.control import messages as m
from switch.network import Endpoint, parse_address


class Traffic:
    def __init__(self, cards=20, seed=1):
        self.codes = [f"{700000 + n}" for n in range(cards)]
        self.random = random.Random(seed)
        self.records, self.recharges = {}, {}
        self.talked_seconds = {}  # Real ones, from before the answer was sent until after the end.

    async def issue(self, address, balance="3", **terms):
        async with open_remote(Endpoint.at(parse_address(address))) as remote:
            issue = commands.Issue(self.codes, balance=balance, **terms)
            assert len((await remote.result(partial(remote.command, issue)))["cards"]) == len(
                self.codes
            )

    @asynccontextmanager
    async def running(self, address, callers=None, recharge="1"):
        """On leaving, everyone finishes the call that they are on."""
        self._stopping = False
        async with (
            open_remote(Endpoint.at(parse_address(address))) as remote,
            trio.open_nursery() as tasks,
        ):
            for n in range(callers or len(self.codes)):
                tasks.start_soon(self._keep_calling, remote, n % len(self.codes), recharge)
            yield remote
            self._stopping = True

    async def _keep_calling(self, remote, index, recharge):
        while not (self._stopping or remote.lost):
            await self._call(remote, self.codes[index])
            if recharge:
                key = f"recharge-{self.random.getrandbits(64)}"
                command = commands.Recharge(f"C{index + 1}", recharge, key)
                if isinstance(await remote.result(partial(remote.command, command)), dict):
                    self.recharges[key] = index + 1
            await trio.sleep(0.01)

    async def _call(self, remote, code):
        send, actions = trio.open_memory_channel(1000)
        line = remote.connect(send.send_nowait, "2085550100", self.random.choice(["00", "27"]))
        blocked = "19005550123#" * (self.random.random() < 0.2)
        remote.send(m.Pressed(line, f"{code}#{blocked}2085550123#"))
        hang_up_at, answered = trio.current_time() + 1, {}
        with send, actions:
            while True:
                with trio.move_on_at(hang_up_at) as patience:
                    action = await actions.receive()
                if patience.cancelled_caught:
                    remote.send(m.HungUp(line))
                    hang_up_at = float("inf")
                elif isinstance(action, m.Dial):
                    answered[action.call_id] = trio.current_time()
                    remote.send(
                        m.FarEnd(
                            line, action.call_id, self.random.choice(["answer"] * 5 + ["busy"])
                        )
                    )
                    hang_up_at = trio.current_time() + self.random.uniform(0.02, 1)
                elif isinstance(action, m.Recorded):
                    self.records[action.call.id] = action.call
                elif isinstance(action, m.Closed):
                    break
        self.talked_seconds |= {call: trio.current_time() - at for call, at in answered.items()}

    def assert_nothing_lost_or_overcharged(self, store, speed):
        stored = {call.id: call for call in store.records()}
        for call in self.records.values():
            assert stored[call.id].charges == call.charges
        for call in stored.values():
            if call.total_micros:
                assert call.talk_ms <= self.talked_seconds[call.id] * speed * 1000 + 1
                assert call.charges["usage"] == 100_000 * -(-call.talk_ms // 60_000)
        recharged = [entry.card_id for entry in store.entries() if entry.kind == "recharge"]
        for card_id in set(self.recharges.values()):
            assert recharged.count(card_id) >= list(self.recharges.values()).count(card_id)
