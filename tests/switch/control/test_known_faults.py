"""Faults that users of other prepaid systems reported, each with the right result."""

import pytest

from ledger import requests as ask
from switch.control import messages as m
from tests.bench import CODE, FRIEND, Bench, FlakyStore, one_plan, usd


def test_credit_for_one_call_admits_one_of_thirty(store):
    bench = Bench(one_plan("1.00"), store)
    bench.issue("1.00", max_callers=30)
    callers = [bench.call(f"{CODE}#") for _ in range(30)]
    for caller in callers:
        bench.switch.send(m.Pressed(caller.line, f"{FRIEND}#"))
    bench.wait(5)
    [connected] = [caller for caller in callers if caller.ringing]
    connected.far_end("answer")
    bench.assert_nothing_left()
    assert bench.balance() == 0


def test_parallel_calls_are_all_debited(store):
    bench = Bench(one_plan("1.00"), store)
    bench.issue("10.00", max_callers=3)
    callers = [bench.call(f"{CODE}#{FRIEND}#") for _ in range(3)]
    for caller in callers:
        caller.far_end("answer")
    bench.wait(60)
    for caller in callers:
        bench.switch.send(m.HungUp(caller.line))
    bench.assert_nothing_left()
    assert bench.balance() == usd("7.00")
    assert [call.total_micros for call in bench.records] == [usd("1.00")] * 3


def test_a_call_that_cannot_pay_its_first_increment_is_refused(store):
    bench = Bench(one_plan("0.04", increments=(60, 1)), store)
    bench.issue("0.01")
    caller = bench.call(f"{CODE}#{FRIEND}#")
    bench.assert_nothing_left()
    assert "insufficient_balance" in caller.heard()
    assert (caller.saw(m.Dial), bench.balance()) == ([], usd("0.01"))


def test_silent_callers_leak_nothing(store):
    bench = Bench(store=store)
    for _ in range(200):
        bench.call()
    bench.assert_nothing_left()
    assert [call.reason for call in bench.records] == ["no_input"] * 200


def test_held_money_cannot_leave(store):
    bench = Bench(one_plan("1.00"), store)
    bench.issue("5.00")
    caller = bench.talking()
    assert bench.change(ask.Adjust, usd("-5.00")).reason == "insufficient_balance"
    assert bench.change(ask.Adjust, usd("-2.00")).balance_micros == usd("3.00")
    bench.assert_nothing_left()
    assert (caller.times("low_balance"), caller.times("cut_off"), bench.balance()) == (
        [120],
        [180],
        0,
    )


def test_a_call_that_is_cut_off_is_charged_once(store):
    bench = Bench(one_plan("1.00"), store)
    bench.issue("3.50")
    caller = bench.talking()
    bench.wait(180)
    caller.far_end("hangup").hang_up()
    bench.assert_nothing_left()
    assert (bench.balance(), len(bench.records)) == (usd("0.50"), 1)


@pytest.mark.parametrize("renewal_ms", [700, 1000, 7000, 60_000])
@pytest.mark.parametrize(
    ("plan", "seconds", "total"),
    [(("0.10", "0.50"), 180, "0.80"), (("0.05", "0.15", (1, 1)), 24, "0.17")],
    ids=["the connect fee is taken once", "the total is not a sum of rounded slices"],
)
def test_renewals_never_change_a_price(store, renewal_ms, plan, seconds, total):
    bench = Bench(one_plan(*plan), store, renewal_ms=renewal_ms)
    bench.issue("5.00")
    caller = bench.talking()
    bench.wait(seconds)
    caller.hang_up()
    bench.assert_nothing_left()
    assert bench.balance() == usd("5.00") - usd(total)


@pytest.mark.parametrize(
    ("death", "reason", "talk_ms"),
    [("line", "line_lost", 90_000), ("switch", "switch_failure", 60_000)],
)
def test_a_dead_call_has_a_bounded_charge_and_one_record(store, death, reason, talk_ms):
    bench = Bench(one_plan("0.60", increments=(1, 1)), store)
    bench.issue("5.00")
    caller = bench.talking()
    bench.wait(90)
    if death == "switch":
        bench.switch.crash()
    else:
        alive_ms = bench.switch.now_ms
        bench.wait(45)
        bench.switch.send(m.Dropped(caller.line, "line_lost"), alive_ms)
    bench.assert_nothing_left()
    assert [(call.reason, call.talk_ms) for call in bench.records] == [(reason, talk_ms)]
    assert bench.balance() == usd("5.00") - talk_ms * 10
    assert bench.call(f"{CODE}#").heard().endswith("enter_number")


def test_a_repeated_settlement_is_one_charge(store):
    bench = Bench(one_plan("1.00"), FlakyStore(store))
    bench.issue("5.00")
    caller = bench.talking()
    bench.wait(30)
    bench.store.fault = "after"
    caller.hang_up().hang_up()
    bench.wait(3)
    bench.store.fault = None
    bench.assert_nothing_left()
    assert (bench.balance(), len(bench.records)) == (usd("4.00"), 1)


def test_a_free_destination_works_on_an_empty_card():
    bench = Bench(one_plan("0"))
    bench.issue("0")
    bench.talking()
    bench.assert_nothing_left()
    assert [(call.reason, call.talk_ms) for call in bench.records] == [("time_limit", 21_600_000)]


def test_a_ringing_call_does_not_outlive_the_shared_credit(store):
    bench = Bench(one_plan("1.00"), store)
    bench.issue("4.00", max_callers=2)
    talker = bench.talking()
    ringer = bench.call(f"{CODE}#{FRIEND}#").until_ringing()
    bench.wait(59)
    ringer.far_end("answer")
    bench.assert_nothing_left()
    assert (talker.times("cut_off"), ringer.times("cut_off"), bench.balance()) == ([180], [60], 0)
