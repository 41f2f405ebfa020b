import re
import subprocess
import sys
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest
import trio

import cardswitch

MANUAL = (Path(__file__).parents[2] / "docs/scenarios.md").read_text()


def test_every_export_is_there():
    assert [getattr(cardswitch, name).__name__ for name in cardswitch.__all__] == cardswitch.__all__


async def test_callers_in_their_own_tasks_keep_exact_time(switch):
    async def talk(seconds):
        card = await switch.issue_card(balance=5)
        caller = await switch.call()
        await caller.press(f"{card.code}#5550123#")
        await caller.answer(after=seconds / 10)
        await switch.wait(timedelta(seconds=seconds))
        await caller.hangup()
        talked[seconds] = caller.records[0].seconds

    talked = {}
    async with trio.open_nursery() as nursery:
        for seconds in (61, 5, 300, 60):
            nursery.start_soon(talk, seconds)
    assert talked == {61: 61, 5: 5, 300: 300, 60: 60}


async def test_hear_returns_what_was_heard(switch):
    card = await switch.issue_card(balance=Decimal("1.24"))
    caller = await switch.call()
    await caller.press(card.code + "#")
    heard = await caller.hear("balance")
    assert (heard.values, heard.at) == ({"amount": Decimal("1.24"), "units": 12}, None)
    assert heard.words == "You have 1 dollar and 24 cents, or 12 units."


async def test_bad_arguments_and_refusals(switch):
    with pytest.raises(cardswitch.BadInput, match="float"):
        await switch.issue_card(balance=1.24)
    with pytest.raises(cardswitch.BadInput, match="did you mean 'welcome'"):
        await (await switch.call()).hear("welcom")
    with pytest.raises(cardswitch.Declined) as declined:
        await (await switch.issue_card(units=1)).adjust("-1")
    assert declined.value.why == "insufficient_balance"


def test_the_manuals_examples_pass_in_an_empty_project(tmp_path):
    for language, name in [("python", "test_call.py"), ("yaml", "dry.yaml")]:
        (tmp_path / name).write_text(re.search(f"```{language}\n(.*?)```", MANUAL, re.S)[1])
    (tmp_path / "wrong.yaml").write_text((tmp_path / "dry.yaml").read_text().replace("3m", "4m"))
    (tmp_path / "pipeline.yml").write_text("steps:\n  - script: make\n")
    command = [sys.executable, "-m", "pytest", "-q", "-W", "error"]
    out = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "1 failed, 2 passed" in out
    assert "wrong.yaml:11: caller heard cut_off: at: expected 240s, got 180s" in out
