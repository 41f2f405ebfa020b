import json
import re
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest
from msgspec.structs import replace

from ledger.books import Books
from ledger.model import Voucher
from ledger.rules import life
from loadtest.load.caller import Caller
from switch.control.messages import Pressed
from tests.loadtest.products import FEES, FRENCH, OWN_IVR

MIX = "--mix voucher=0.2 --mix raced_voucher=0.3 --mix inactive=0.5 --mix shared_card=0.1"
OVER_MIDNIGHT = f"load --tariff fees.toml {MIX} --start 2001-01-08T23:00 --json"
FAULTY = f"{OVER_MIDNIGHT} --calls 300 --rate 0.03 --faults"


@pytest.fixture(autouse=True)
def _tariffs(cli):
    for name, text in {"fees": FEES, "own": OWN_IVR, "fr": FRENCH}.items():
        Path(f"{name}.toml").write_text(text, "utf-8")


def test_the_callers_count_what_the_ledger_posted(cli):
    run = cli(f"{OVER_MIDNIGHT} --calls 500 --rate 0.0015 --ledger l.db").object
    assert run["failures"] == []
    books = cli("audit --ledger l.db --json").object["accounts"]
    fees = sum(Decimal(amount) for name, amount in books.items() if name.startswith("fee:"))
    assert Decimal(run["fees_total"]) == fees > 0
    assert -Decimal(books["vouchers"]) == 5 * run["vouchers"] > 0
    assert books.items() >= run["revenue"].items()
    assert any("access" in name for name in run["revenue"])
    counted = ("activations", "expired_cards", "vouchers_mistyped", "vouchers_already_used")
    assert all(run[name] for name in counted)


def test_fault_seeds_with_fees_and_vouchers(cli):
    seen = Counter()
    for seed in range(10):
        if seed == 7:  # From here on, cards expire at their first midnight.
            Path("fees.toml").write_text(FEES.replace("first_use = 2", "first_use = 0"))
        run = cli(f"{FAULTY} --seed {seed}").object
        assert run["failures"] == [], f"seed {seed}"
        seen.update({name: run[name] for name in ("fees", "vouchers", "cards", "expired_cards")})
    assert seen["fees"] > seen["cards"]  # More than each card's one set-up fee.
    assert seen["vouchers"] > 300
    assert seen["expired_cards"]


def take_a_fee_twice(monkeypatch):
    post = Books.post

    def twice(books, card, at_ms, kind, account, micros, *more, **named):
        for _ in range(2 if account == "fee:Daily" and card.free_micros > 2e6 else 1):
            post(books, card, at_ms, kind, account, micros, *more, **named)

    monkeypatch.setattr(Books, "post", twice)


def take_a_fee_a_week_late(monkeypatch):
    due = life._day_due
    monkeypatch.setattr(life, "_day_due", lambda fee: due(replace(fee, first_after_days=7)))


def credit_a_voucher_twice(monkeypatch):
    monkeypatch.setattr(Voucher, "status_at", lambda voucher, at_ms: "unused")


@pytest.mark.parametrize(
    ("plant", "finding"),
    [
        (take_a_fee_twice, "but its callers left"),
        (take_a_fee_a_week_late, "but its callers left"),
        (credit_a_voucher_twice, "was redeemed twice"),
    ],
)
def test_the_callers_themselves_catch_a_planted_bug(cli, monkeypatch, plant, finding):
    plant(monkeypatch)
    result = cli(f"{FAULTY} --seed 3")
    assert result.status == 1
    assert finding in result.out


@pytest.mark.parametrize("more", ["", "follow_on_keys = false", "--faults"])
def test_callers_follow_the_tariffs_ivr(cli, more):
    if "=" in more:
        Path("own.toml").write_text(OWN_IVR.replace('follow_on_keys = "#"', more))
    options = f"--calls 300 --rate 1 --mix recharge=0.2 {MIX} {'' if '=' in more else more}"
    run = cli(f"load --tariff own.toml {options} --ledger l.db --json").object
    assert run["failures"] == []
    assert run["answered"] > (100 if more == "--faults" else 220)
    assert run["vouchers"] > 20
    assert run["setup_ms"]["max"] is not None
    assert ("next_call" in run["reasons"]) == ("=" not in more)
    assert not run["reasons"].keys() & {"invalid_number", "no_input", "too_many_tries"}


def test_a_mix_that_the_menu_cannot_serve_is_refused(cli):
    cli("load --mix voucher=0.1").complains("set ivr.menu.voucher")
    Path("own.toml").write_text('extends = "demo"\nivr.menu.recharge = false')
    cli("load --tariff own.toml --mix recharge=0.1").complains("the mix has recharge")
    run = cli("load --tariff own.toml --calls 300 --json").object
    assert (run["ok"], "invalid_number" in run["reasons"]) == (True, False)


def test_a_live_switch_with_its_own_ivr_needs_its_tariff_named(servers):
    Path("own.toml").write_text(FEES.replace("ivr.menu", 'ivr.end_key = "*"\nivr.menu'))
    tariff = Path("own.toml").resolve()
    switch = servers.switch(f"--speed 100 --tariff {tariff}")
    words = f"load --connect {switch.address} --duration 3m --rate 0.4 --json"
    blind = servers.cardswitch(words)
    assert blind.wait(60) == 2
    assert "does not take the usual end key" in blind.log.read_text()
    load = servers.cardswitch(f"{words} --tariff {tariff} {MIX} --mix talk=40s")
    assert load.wait(60) == 0, load.log.read_text()
    run = json.loads(re.search(r"^\{.*", load.log.read_text(), re.M)[0])
    assert all(run[name] for name in ("answered", "fees", "vouchers", "activations"))
    assert servers.assert_clean().accounts["vouchers"] == -5_000_000 * run["vouchers"]


def test_a_voucher_keyed_after_its_prompt_timed_out_is_not_taken_for_another(cli, monkeypatch):
    run, held_up = Caller.run, set()

    def late(caller):
        event, exchange = caller._next, caller._exchange
        if caller._keying_voucher and isinstance(event, Pressed) and caller not in held_up:
            held_up.add(caller)
            caller._next = None
            exchange.after(15_000, lambda: exchange.send(event))
        else:
            run(caller)

    monkeypatch.setattr(Caller, "run", late)
    result = cli(f"{OVER_MIDNIGHT} --calls 300 --rate 2 --mix key=0ms").object
    assert (result["failures"], len(held_up) > 30) == ([], True)


def test_a_caller_who_must_leave_first_hears_what_became_of_their_voucher(cli):
    """So many key one in the run's last 50 ms that some are with the ledger when it ends."""
    traffic = "--tariff own.toml --rate 100 --duration 12s --mix voucher=100% --mix key=0s"
    run = cli(f"load {traffic} --ledger l.db --json").object
    books = cli("audit --ledger l.db --json").object
    assert run["vouchers"] > 0
    assert books["accounts"]["vouchers"] == f"-{5 * run['vouchers']}.00"
