"""Listing and ending calls, in virtual time. A minute costs $0.10."""

import pytest

from ledger import requests as ask
from switch.commands import (
    Activate,
    Block,
    Calls,
    Credit,
    Expire,
    Forgive,
    HangUp,
    Issue,
    Register,
    Replace,
    Unblock,
    Unregister,
    Vouchers,
)
from switch.control import messages as m
from switch.live import listing
from switch.records.outcomes import outcome_of
from tests.bench import CODE, FRIEND, HOME, Bench, FlakyStore, one_plan, usd

TARIFF = one_plan("0.10")


def do(bench, command):
    results = []
    bench.switch.command(command, results.append)
    while not results:
        assert bench.switch.step()
    [result] = results
    return result


def ids(page):
    return [call["call"] for call in page["calls"]]


@pytest.fixture
def bench():
    bench = Bench(TARIFF, FlakyStore())
    bench.issue("1.00", max_callers=9)
    return bench


def test_a_call_shows_its_balance_falling_and_then_its_warning(bench):
    def figures():
        [call] = do(bench, Calls())["calls"]
        assert (call["card"], call["from"], call["to"]) == ("C000001", HOME, FRIEND)
        keys = "state", "seconds", "total", "balance", "seconds_left", "warned"
        return tuple(call[key] for key in keys)

    caller = bench.call(f"{CODE}#")
    assert do(bench, Calls()) == {"calls": [], "total": 0, "next": None, "missing": []}
    caller.press(f"{FRIEND}#")
    assert figures() == ("announcing", "0", "0.00", "1.00", 600, False)
    caller.until_ringing()
    assert figures() == ("ringing", "0", "0.00", "1.00", 600, False)
    caller.far_end("answer")
    bench.wait(130)
    assert figures() == ("talking", "130", "0.30", "0.70", 470, False)
    bench.wait(409)
    assert figures() == ("talking", "539", "0.90", "0.10", 61, False)
    bench.wait(2)
    assert figures() == ("talking", "541", "1.00", "0.00", 59, True)
    bench.change(ask.Recharge, usd("0.50"))
    assert figures() == ("talking", "541", "1.00", "0.50", 359, False)


def test_pages_and_filters(bench, monkeypatch):
    monkeypatch.setattr(listing, "LINES_A_STEP", 2)
    bench.issue("5", "1111")
    bench.change(ask.Recharge, usd("9"))
    callers = [bench.talking(ani=f"208555011{n}") for n in range(4)]
    bench.call("1111#2085560199#").until_ringing()
    first = do(bench, Calls(limit=3))
    assert (ids(first), first["total"]) == (["c1-1-1", "c1-2-1", "c1-3-1"], 5)
    callers[2].hang_up()  # The cursor outlives its call.
    rest = do(bench, Calls(limit=2, after=first["next"]))
    assert (ids(rest), rest["total"], rest["next"]) == (["c1-4-1", "c1-5-1"], 4, None)
    for search in Calls("C2"), Calls("1111"), Calls(number="(208) 556"), Calls(state="ringing"):
        assert ids(do(bench, search)) == ["c1-5-1"]
    assert ids(do(bench, Calls("C1", "0113", "talking"))) == ["c1-4-1"]
    for search in Calls(number="x"), Calls(limit=0), Calls(state="up"), Calls(after=CODE):
        refusal = do(bench, search)
        assert refusal.reason == "bad_input"
        assert CODE not in refusal.message


def test_a_number_is_found_with_its_country_code():
    abroad = 'destinations.UK = { prefixes = ["44"], per_minute = "0.10" }'
    bench = Bench(one_plan("0.10", more=abroad))
    bench.issue("1.00", max_callers=2)
    bench.talking(ani="2085550144")
    bench.talking(number="011442071234567")
    for number in (
        "+1 208 555 0144",
        "1-208-555-0144",
        "12085550144",
        "+12085550144",
        "1 (208) 5550144",
    ):
        assert ids(do(bench, Calls(number=number))) == ["c1-1-1"]
    for number in "+44", "+44 20 7123 4567", "1234":
        assert ids(do(bench, Calls(number=number))) == ["c1-2-1"]


def test_a_code_that_is_dialled_as_a_number_is_never_listed():
    bench = Bench(TARIFF, commit_every_ms=50)
    bench.issue("1", FRIEND)
    caller = bench.call(f"{FRIEND}#{FRIEND}#")
    for _ in range(20):
        assert do(bench, Calls())["total"] == 0
        bench.wait(0.02)
    assert "invalid_number" in caller.heard()


def test_a_hang_up_is_billed_to_its_moment_and_cannot_be_done_twice(bench):
    caller = bench.talking()
    bench.wait(61)
    record = do(bench, HangUp("c1-1-1"))
    assert (record["reason"], record["seconds"], record["total"]) == (
        "operator_hangup",
        "61",
        "0.20",
    )
    assert [action.reason for action in caller.saw(m.Release | m.Disconnect)] == [
        record["reason"]
    ] * 2
    assert bench.balance() == usd("0.80")
    assert do(bench, HangUp("c1-1-1")).reason == "call_ended"
    assert do(bench, HangUp("c1-1-1", key="again")) == record
    bench.assert_nothing_left()


def test_a_ringing_call_is_ended_free_and_only_by_its_own_id(bench):
    bench.call(f"{CODE}#{FRIEND}#").far_end("busy").press(f"{FRIEND}#").until_ringing()
    wrong = {
        "c1-1-1": "call_ended",
        "c1-1-3": "unknown_call",
        "c2-1-2": "unknown_call",
        "": "bad_input",
    }
    assert {call: do(bench, HangUp(call, "key")).reason for call in wrong} == wrong
    assert do(bench, HangUp("c1-1-2"))["total"] == "0.00"
    assert [outcome_of(call) for call in bench.records] == ["busy", "cancelled"]
    bench.assert_nothing_left()


def test_both_work_while_the_ledger_is_down(bench):
    bench.talking()
    bench.wait(30)
    bench.store.fault = "before"
    [call] = do(bench, Calls())["calls"]
    assert (call["balance"], call["seconds_left"]) == (None, 150)  # Three minutes are held.
    assert do(bench, HangUp("c1-1-1"))["total"] == "0.10"
    bench.store.fault = None
    bench.assert_nothing_left()
    assert [(call.reason, call.talk_ms) for call in bench.records] == [("operator_hangup", 30_000)]


def test_every_change_is_made_once_for_its_key_even_after_a_restart(store):
    bench = Bench(TARIFF, store)
    bench.issue("1.00")
    caller = bench.talking()
    bench.wait(5)
    caller.hang_up()
    changes = [
        Issue(["1111", "2222"], balance="1", batch="b", inactive=True, key="1"),
        Issue(["3333"], balance="1", key="2"),
        Vouchers(["4444"], "1", key="3"),
        Activate("C2", key="4"),
        Block(batch="b", key="5"),
        Block("C1", key="6"),
        Unblock("C1", key="7"),
        Replace("C1", "5555", key="8"),
        Credit("C1", "c1-1-1", key="9"),
        Register("C1", HOME, key="10"),
        Unregister("C1", HOME, key="11"),
        Forgive(HOME, key="12"),
        Unblock(batch="b", key="13"),
    ]
    first = [do(bench, change) for change in changes]
    bench.switch.crash(down_ms=3 * 86_400_000)
    before = list(store.cards()), list(store.vouchers())
    for change, result in zip(changes, first, strict=True):
        again = do(bench, change)
        assert again == result or again["card"] == result["card"]
        assert (list(store.cards()), list(store.vouchers())) == before
        assert store.numbers(1) == []
    for other in Expire("C1", key="6"), Expire(batch="b", key="5"), Forgive(FRIEND, key="12"):
        assert do(bench, other).reason == "key_reused"
    assert do(bench, Issue(["3333"], balance="2", key="2")).reason == "key_reused"
