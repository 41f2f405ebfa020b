"""Calls on the console's phone, keyed at a person's pace, and the scenarios that they become."""

from pathlib import Path

import pytest

from ledger.errors import BadInput
from ledger.stores.memory import MemoryStore
from switch import commands
from switch.control.messages import Dropped, Pressed
from switch.files.times import parse_time
from switch.http.phone_line import Call, FarEnd, Hangup, Keys, Phone
from switch.http.phone_scenario import drafts_of, scenario_of
from switch.tariff.loading import load_tariff
from switch.virtual import VirtualSwitch

CODE, OTHER, WRONG, VISA = "731946285013", "640285137942", "918273645546", "4556737586899855"
HOME, NUMBER = "208-555-0100", "2085550123"
EVENINGS = 'extends = "ldbs-id"\n[periods.evening]\ndiscount = "50"\n'


class Person:
    """On plan N, a call costs $0.59 and $0.10 a minute, and $0.35 more from a payphone."""

    def __init__(self, balance="5.00", tariff="ldbs-id", start="2001-01-08 10:00", **terms):
        tariff = load_tariff(tariff)
        self.switch = VirtualSwitch(MemoryStore(), tariff, parse_time(start, tariff.terms.zone))
        self.told = []
        self.phone = Phone(self.switch, self.told.append)
        self.operator(commands.Issue([CODE], balance=balance, **terms))

    def operator(self, command):
        results = []
        self.switch.command(command, results.append)
        self.wait(0.1)
        assert isinstance(results[0], dict), results

    def wait(self, seconds):
        self.switch.run(round(seconds * 1000))
        self.phone.look_at_card()
        self.switch.run(0)

    def do(self, *moves):
        for move in moves:
            if isinstance(move, int | float):
                self.wait(move)
            elif isinstance(move, commands.Command):
                self.operator(move)
            elif not isinstance(move, str):
                self.phone.act(move)
            elif move.isalpha() or "_" in move:
                self.phone.act(FarEnd(move))
            else:
                for key in move:
                    self.phone.act(Keys(key))
                    self.wait(0.7)
            self.wait(0)
        return self

    def finish(self):
        return self.do(Hangup()).phone.tape


def talk(seconds, number=NUMBER):
    return f"{number}#", 6, "answer", seconds


SIGN_IN = Call(HOME), 2, f"{CODE}#"
PAY = "1#", "10#", f"{VISA}#", "0731#"
CALLS = {
    "wrong codes": ({}, [Call(HOME), f"{WRONG}#", 16, f"12*{CODE}#", *talk(61)], "4.21"),
    "a code as the number": ({}, [*SIGN_IN, f"{CODE}#", f"{VISA}#", *talk(1)], "4.31"),
    "several calls": (
        {},
        [*SIGN_IN, *talk(59), "##", *talk(121), "hangup", "2#", 6, "answer", 3, "failure"],
        "2.73",
    ),
    "unanswered": (
        {},
        [
            *(*SIGN_IN, f"{NUMBER}#", 6, "busy", "2#", 6, "no_answer", "2#", 6, "##", "2###"),
            *("19005550123#", "911#", "2#", 70, "2#", 6),
        ],
        "5.00",
    ),
    "payphone": ({}, [Call(HOME, payphone=True), f"{CODE}#", *talk(30)], "3.96"),
    "cut off": ({"balance": "0.834567"}, [*SIGN_IN, *talk(125)], "0.044567"),
    "warned at once": ({"balance": "0.69"}, [*SIGN_IN, *talk(20)], "0.00"),
    "recharge": ({}, [*SIGN_IN, "1#", "10#", f"{WRONG}#", *PAY[2:], *talk(5)], "14.31"),
    "declined": ({}, [*SIGN_IN, *PAY[:2], "4000000000000002#", "0731#"], "5.00"),
    "gateway silent": ({}, [*SIGN_IN, *PAY[:2], "4000000000000119#", "0731#", 31], "5.00"),
    "spanish card": ({"language": "es"}, [*SIGN_IN, "7#", *talk(5)], "4.31"),
    "spanish number": ({}, [Call(HOME, "800-555-0101"), f"{CODE}#", *talk(5)], "4.31"),
    "speed dial": ({}, [*SIGN_IN, "4#", "3#", f"{NUMBER}#", "0#", *talk(5, "83")], "4.31"),
    "an earlier call's redial and phone": (
        {},
        [*SIGN_IN, "5#", *talk(5), Hangup(), Call(HOME), 1, *talk(5, "2")],
        "3.62",
    ),
    "an operator's recharges": (
        {"balance": "0.69"},
        [
            *(*SIGN_IN, commands.Recharge("C1", "0.10"), *talk(70)),
            *(commands.Recharge("C1", "1.00"), 70),
        ],
        "0.90",
    ),
    "blocked while talking": ({}, [*SIGN_IN, *talk(61), commands.Block("C1"), 20], "4.21"),
    "blocked at the prompt": ({}, [*SIGN_IN, commands.Block("C1"), f"{NUMBER}#", 20], "5.00"),
    "a blocked speed dial": ({}, [*SIGN_IN, "4#", "1#", "19005550123#", "1900555#"], "5.00"),
    "an unsold and an expired card first": (
        {},
        [
            *(commands.Issue([OTHER, WRONG], balance="1", inactive=True), commands.Expire("C3")),
            *(Call(), f"{OTHER}#", f"{WRONG}#", f"{CODE}#", *talk(5)),
        ],
        "4.31",
    ),
    "a blocked card first": (
        {},
        [
            *(commands.Issue([OTHER], balance="1"), commands.Block("C2")),
            *(Call(), f"{OTHER}#", f"{CODE}#", *talk(5)),
        ],
        "4.31",
    ),
}


def saved(cli, tape):
    """The first draft that passes, as `scenario_of` chooses."""
    for draft in drafts_of(tape):
        Path("call.yaml").write_text(draft)
        if (result := cli("run call.yaml")).status == 0:
            return draft
    raise AssertionError(draft + result.out + result.err)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_becomes_a_scenario_that_passes_and_keeps_no_secret(cli, name):
    card, moves, balance = CALLS[name]
    text = saved(cli, Person(**card).do(*moves).finish())
    assert text.endswith(f"- expect: {{card: card, balance: {balance}}}\n")
    for secret in CODE, OTHER, WRONG, VISA, "0731", "000002", "000119":
        assert secret[-6:] not in text


def test_a_caller_who_never_signs_in(cli):
    text = saved(cli, Person().do(Call(HOME), *[f"{WRONG}#"] * 3, 20).finish())
    assert "reason: unknown_code" in text
    assert "cards:" not in text


def test_a_card_that_another_caller_has(cli):
    person = Person()
    Phone(person.switch, [].append).act(Call("208-555-0177"))
    person.switch.send(Pressed(1, f"{CODE}#"))
    assert "hear: card_in_use" in saved(cli, person.do(0, Call(HOME), f"{CODE}#").finish())


def test_a_voucher_is_made_anew(cli):
    Path("shop.toml").write_text('extends = "ldbs-id"\n[ivr.menu]\nvoucher = "9"\n')
    person = Person(tariff="shop.toml").do(commands.Vouchers([OTHER], "2.50"))
    text = saved(cli, person.do(*SIGN_IN, "9#", f"{WRONG}#", f"{OTHER}#").finish())
    assert "balance: 7.50" in text
    assert OTHER not in text


def test_an_operators_hangup_keeps_its_charges(cli):
    person = Person().do(*SIGN_IN, *talk(61))
    person.switch.send(Dropped(1, "operator_hangup"))
    text = saved(cli, person.finish())
    assert "total: 0.79" in text
    assert "# The call ended with operator_hangup" in text


def test_a_call_across_a_change_of_rate_keeps_its_time_of_day(cli):
    Path("my: rates.toml").write_text(EVENINGS)
    person = Person(tariff="my: rates.toml", start="2024-03-04 16:58:30")
    # The second is answered at about 16:59:36, so only its first minute is at the day's rate.
    text = saved(cli, person.do(*SIGN_IN, *talk(20), "##", 5, *talk(150)).finish())
    assert "lines: {usage: 0.20, service_charge: 0.59}" in text


def test_the_scenario_fails_when_a_price_changes(cli):
    Path("mine.toml").write_text('extends = "ldbs-id"\n')
    saved(
        cli, Person(tariff="mine.toml").do(Call(HOME, payphone=True), CODE + "#", *talk(5)).finish()
    )
    Path("mine.toml").write_text('extends = "ldbs-id"\n[payphone]\nsurcharge = "0.350001"\n')
    assert cli("run call.yaml").status == 1


def test_a_lock_out_says_why_it_cannot_be_saved():
    person = Person()
    for _ in range(4):
        tape = person.do(Call(HOME), *[f"{WRONG}#"] * 3).finish()
    with pytest.raises(BadInput, match="wrong codes on earlier calls"):
        drafts_of(tape)


async def test_a_scenario_that_would_fail_is_not_offered(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('extends = "ldbs-id"\n')
    tape = Person(tariff=str(path)).do(*SIGN_IN, *talk(5)).finish()
    path.write_text('extends = "ldbs-id"\n[plans.N]\nper_call = "0.58"\n')
    with pytest.raises(BadInput, match=r"a replay differs: .*0\.69.*0\.68"):
        await scenario_of(tape)
