"""Simulated callers whose keys reach the switch late."""

from functools import partial

import pytest

from loadtest.load.caller import PAYMENT_CARD
from switch.control import messages as m
from switch.virtual import VirtualSwitch


@pytest.mark.parametrize("lag_seconds", [10, 20])
def test_a_recharge_is_counted_though_its_prompt_timed_out(cli, monkeypatch, lag_seconds):
    send, held_up = VirtualSwitch.send, {}

    def deliver(switch, line):
        for event, *more in held_up.pop(line):
            send(switch, event, *more)

    def lagging(switch, event, *more):
        if isinstance(event, m.Pressed) and PAYMENT_CARD in event.keys:
            held_up[event.line] = []  # Whatever follows them waits its turn.
            switch.after(lag_seconds * 1000, partial(deliver, switch, event.line))
        if event.line in held_up:
            held_up[event.line].append((event, *more))
        else:
            send(switch, event, *more)

    monkeypatch.setattr(VirtualSwitch, "send", lagging)
    result = cli("load --calls 20 --rate 0.1 --mix recharge=1 --ledger l.db --json").object
    assert result["failures"] == []
    assert "recharge" in cli("card statement C1 --ledger l.db").out
