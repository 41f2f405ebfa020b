from datetime import date

import pytest

from ivr.dialogue import luhn
from ledger import requests as ask
from switch.control import messages as m
from tests.bench import CODE, FRIEND, VISA, Bench, FlakyStore, usd

RECHARGE = f"1#10#{VISA}#1230#"


@pytest.fixture
def bench():
    bench = Bench(store=FlakyStore())
    bench.issue("5")
    yield bench
    bench.assert_nothing_left()


@pytest.fixture
def caller(bench):
    caller = bench.call(f"{CODE}#")
    assert caller.heard() == "welcome enter_code balance enter_number"
    return caller


def test_three_tries_for_a_code(bench):
    heard = bench.call(f"1111#{CODE[1:]}#3333#{CODE}#").heard()
    assert heard == "welcome" + " enter_code unknown_code" * 3 + " too_many_tries goodbye"
    bench.wait(60)
    assert [call.reason for call in bench.records] == ["unknown_code"]


def test_three_tries_for_a_number_and_a_dialled_call_gives_them_back(bench, caller):
    caller.press(f"123#123#{FRIEND}#").far_end("busy").heard()
    assert caller.press("19005550123#18005550123#12125550123#").heard() == (
        "number_blocked enter_number toll_free enter_number no_rate too_many_tries goodbye"
    )


def test_each_card_refusal_has_its_own_announcement(bench, caller):
    bench.issue("5", "222222", expires=date(2001, 1, 7))
    bench.change(ask.Block, card=bench.issue("5", "333333"))
    heard = bench.call(f"{CODE}#222222#333333#").heard()
    assert "card_in_use enter_code card_expired enter_code card_blocked" in heard


def test_guessing_locks_the_calling_number_out(bench):
    for _ in range(3):
        bench.call("1111#2222#3333#")
    assert bench.call("4444#").heard() == "welcome enter_code locked_out goodbye"
    assert bench.call(f"{CODE}#").heard() == "welcome locked_out goodbye"


def test_the_first_digit_time_out_follows_the_prompt(bench):
    caller = bench.call()
    bench.wait(13.149)  # Nine words at 350 ms, then ten seconds.
    assert caller.heard() == "welcome enter_code"
    bench.wait(0.001)
    assert caller.heard() == "no_input enter_code"


def test_a_pause_between_digits_ends_the_entry(bench):
    caller = bench.call()
    for key in CODE:
        bench.wait(4.999)
        caller.press(key)
    assert caller.heard() == "welcome enter_code"
    bench.wait(5)
    assert caller.heard() == "balance enter_number"


def test_star_clears_and_a_bare_pound_costs_no_try(bench):
    assert bench.call(f"####99*{CODE}#").heard() == "welcome enter_code balance enter_number"


def test_keys_typed_ahead_interrupt_and_are_never_lost():
    bench = Bench(commit_every_ms=3000)
    bench.issue("5")
    caller = bench.call()
    for key in f"{CODE}#19005550123#{FRIEND}#2085550124#":
        caller.press(key)
    caller.far_end("busy").until_ringing()
    assert [dial.number for dial in caller.saw(m.Dial)] == [FRIEND, "2085550124"]
    assert caller.saw(m.Hush)


def test_a_flood_of_keys_ends_the_visit(bench):
    bench.call("1" * 257)
    assert [call.reason for call in bench.records] == ["too_many_keys"]


@pytest.mark.parametrize("before", ["", "0#", "1#", "1#10#", f"1#10#{VISA}#", "4#", "4#1#", None])
def test_911_at_any_prompt(bench, before):
    caller = bench.call("" if before is None else f"{CODE}#{before}")
    caller.heard()
    caller.press("911")
    bench.wait(5)
    assert caller.heard().startswith("emergency")
    assert [(call.reason, call.total_micros) for call in bench.records] == [("emergency", 0)]


def test_a_code_may_start_with_911(bench):
    bench.issue("5", "911000000000")
    assert bench.call("911000000000#").heard().endswith("balance enter_number")


def test_a_code_keyed_as_a_number_is_not_recorded(bench):
    bench.issue("5", "011442079460")
    bench.call("011442079460#" * 2)
    assert [(call.reason, call.called) for call in bench.records] == [("invalid_number", "")]


def test_redial_and_speed_dial_last_between_visits(bench, caller):
    assert (
        caller.press("2#83#").heard()
        == "nothing_to_redial enter_number speed_dial_empty enter_number"
    )
    assert "number_blocked" in caller.press("4#3#19005550123#").heard()
    caller.press(f"4#3#5550150#{FRIEND}#").far_end("busy").hang_up()
    again = bench.call(f"{CODE}#2#").far_end("busy").press("83#").until_ringing()
    assert [dial.number for dial in again.saw(m.Dial)] == [FRIEND, "2085550150"]


def test_a_registered_phone_needs_no_code(bench, caller):
    assert caller.press("0#5#").heard() == "menu phone_registered enter_number"
    assert bench.call().hang_up().heard() == "welcome card_in_use enter_code"
    caller.hang_up()
    assert bench.call(ani_ii="27").hang_up().heard() == "welcome enter_code"
    assert bench.call("6#").hang_up().heard().startswith("welcome balance enter_number phone_unreg")
    assert bench.call().heard() == "welcome enter_code"


@pytest.mark.parametrize("phone", [{"ani_ii": "70"}, {"ani": ""}])
def test_a_payphone_or_an_unknown_phone_cannot_be_registered(bench, phone):
    assert "cannot_register" in bench.call(f"{CODE}#5#", **phone).heard()


def test_the_language_comes_from_the_access_number_the_card_or_the_menu(bench):
    bench.issue("5", "222222", language="es")
    for keys, access, languages in [
        ("", "8005550101", "es es"),
        ("222222#", "", "en en es es"),
        (f"{CODE}#7#", "", "en en en en es es"),
    ]:
        plays = bench.call(keys, access=access).saw(m.Play)
        assert [play.language for play in plays] == languages.split()


def test_a_caller_who_runs_dry_recharges_and_redials(bench, caller):
    caller.press(f"{FRIEND}#").far_end("answer")
    bench.wait(44 * 60)
    assert caller.heard().endswith("cut_off balance recharge_offer enter_number")
    caller.press(f"{RECHARGE}2#")
    assert caller.prompts("recharged")[0][1] == {"amount": usd("10")}
    assert caller.prompts("time_available")[-1][1]["minutes"] == 94  # (10.01 - 0.59) / 0.10


@pytest.mark.parametrize(
    ("answers", "prompt", "paid"),
    [
        (["approve"], "recharged", "10"),
        (["decline"], "payment_declined", "0"),
        (["timeout", "timeout", "approve"], "recharged", "10"),
        (["timeout"] * 3, "payment_failed", "0"),
    ],
)
def test_the_card_gains_exactly_what_the_gateway_took(bench, caller, answers, prompt, paid):
    bench.switch.gateway.answers.extend(answers)
    caller.press(RECHARGE)
    bench.wait(30)
    assert prompt in caller.heard()
    assert bench.balance() - usd("5") == bench.switch.gateway.captured_micros == usd(paid)


def test_a_retried_credit_lands_once_even_after_the_caller_has_gone(bench, caller):
    bench.store.fault = "after"
    caller.press(RECHARGE).hang_up()
    bench.wait(5)
    bench.store.fault = None
    bench.wait(1)
    assert bench.balance() - usd("5") == bench.switch.gateway.captured_micros == usd("10")


def test_a_payment_that_the_ledger_refuses_is_not_taken(bench, caller):
    bench.change(ask.Block)
    assert caller.press(RECHARGE).heard().endswith("card_blocked goodbye")
    assert bench.switch.gateway.captured_micros == 0


def test_bad_payment_details_never_reach_the_gateway(bench, caller):
    bench.switch.gateway.answers.append("approve")
    assert caller.press(f"1#4#101#10#4111111111111112#{VISA}#1330#0030#12#").heard() == (
        "enter_amount invalid_entry " * 2
        + "enter_amount enter_payment_card invalid_payment_card enter_payment_card "
        + "enter_payment_expiry invalid_entry " * 3
        + "too_many_tries enter_number"
    )
    assert list(bench.switch.gateway.answers) == ["approve"]


def test_luhn():
    assert all(map(luhn, [VISA, "378282246310005", "5555555555554444"]))
    assert not any(map(luhn, ["378282246310006", "5555555555545444", "0", "18"]))


def test_secrets_stay_out_of_reprs(bench):
    seen = []
    bench.switch.observers.append(seen.append)
    bench.call(f"{CODE}#{RECHARGE}")
    text = repr([seen, m.Pressed(1, CODE)])
    assert "Authorize" in text
    assert CODE not in text
    assert VISA not in text
