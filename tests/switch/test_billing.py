"""Accounts on each filing. Every amount is worked out beside it."""

from pathlib import Path

import pytest

from switch.control import messages as m
from tests.accounts import amounts, assert_audited, done, switch_on, talk
from tests.bench import FRIEND, HOME, usd

LIMITED = f"--tariff ldbs-id --plan 1plus --line {HOME} --date 2001-01-01"


@pytest.fixture(autouse=True)
def audited(cli):
    yield
    assert_audited(cli)


def outcome(bench, to, ani):
    """What a minute's call is charged, or else why it is refused."""
    handset = bench.call(access=to, ani=ani)
    if not handset.saw(m.Disconnect):
        handset.far_end("answer")
        bench.wait(60)
        handset.hang_up()
    call = handset.saw(m.Recorded)[0].call
    return call.total_micros if call.talk_ms else call.reason


def test_an_ldbs_account_from_opening_to_reconnection(cli):
    numbers = f"--line {HOME} --toll-free 888-555-0150=208-555-0150"
    code = done(
        cli,
        f"open <Ann> --tariff ldbs-id --plan 1plus+travel+toll-free {numbers} --date 2001-01-17",
    )["code"]
    with switch_on("ldbs-id") as bench:
        assert talk(bench, 61, "101028812085550123").heard() == ""
        travelling = talk(
            bench, 130, "8005550100", f"{code}#{FRIEND}#", ani="2085550177", ani_ii="27"
        )
        assert travelling.heard() == "welcome enter_code enter_number"
        inbound = talk(bench, 60, "8885550150", ani="2085550177", ani_ii="25")
        assert inbound.saw(m.Dial)[0].number == "2085550150"
        for ani, to, reason in [
            (HOME, "19005550123", "blocked"),
            ("2085550177", FRIEND, "not_registered"),
        ]:
            assert bench.call(ani=ani, access=to).saw(m.Disconnect)[0].reason == reason
        assert bench.call(ani="2085550177", access="8885550199").heard() == "welcome enter_code"
    with switch_on("ldbs-id", "2001-02-01") as bench:
        talk(bench, 60)

    january = cli("invoice C1 --json --html bill.html").object
    assert [call["amount"] for call in january["calls"]] == ["0.30", "1.19", "0.50"]
    # 15 of January's 31 days, then February in advance, at $4.95 and at $10.
    assert amounts(january, "recurring") == ["2.39", "4.95", "4.83", "10.00"]
    assert (january["amount_due"], january["due"]) == ("24.16", "2001-03-03")
    assert cli("invoice C1 --month 2001-01 --json").object == january
    assert "&lt;Ann&gt;" in Path("bill.html").read_text()
    cli("invoice C1 --month 2001-03").complains("next month to close is 2001-02")

    done(cli, "pay C1 4.16 --date 2001-02-10")
    assert cli("invoice C1 --json").object["amount_due"] == "35.10"  # 20.00 + 0.15 + 14.95
    cli("account notice C1 --date 2001-03-03").complains("nothing past due")
    cli("account suspend C1 --date 2001-03-20").complains("no notice")
    done(cli, "notice C1 --date 2001-03-07")
    cli("account suspend C1 --date 2001-03-13").complains("before 2001-03-14")  # Five working days.
    done(cli, "suspend C1 --date 2001-03-14")
    cli("card unblock C1").complains("suspended")
    with switch_on("ldbs-id", "2001-03-15") as bench:
        reasons = [bench.call(access=to).saw(m.Disconnect)[0].reason for to in (FRIEND, "911")]
        assert reasons == ["card_blocked", "emergency"]
    # 1.5% of January's $20.00 and of February's $15.10, once.
    assert amounts(cli("invoice C1 --json").object, "late_fees") == ["0.30", "0.22"]
    cli("account reconnect C1 --date 2001-04-02").complains("$75.57")  # With April and the $25.
    assert (
        done(cli, "pay C1 75.57 --date 2001-04-02", "reconnect C1 --date 2001-04-02")["status"]
        == "active"
    )
    april = cli("invoice C1").out
    assert ("Reconnection  " in april, "Late fees" in april) == (True, False)
    assert done(cli, "show C1")["owed"] == "14.95"  # May.


@pytest.mark.parametrize(
    ("tariff", "plan", "ani", "to", "fees"),
    [
        ("usadigital-id", "ID8", HOME, FRIEND, [[], [], ["0.14"], ["0.14"]]),  # 1.5% of $9.54.
        (
            "usadigital-mo",
            "MO8",
            "5735550100",
            "3145550123",
            [[], [], ["0.16"], ["0.16"]],
        ),  # $11.04.
        ("usadigital-ky", "KY15", "5025550100", "6065550123", [[], ["0.06"], [], []]),  # $4.14.
    ],
)
def test_late_fees_spare_disputes_and_earlier_fees(cli, tariff, plan, ani, to, fees):
    done(cli, f"open Bo --tariff {tariff} --plan {plan} --line {ani} --date 2001-01-01")
    with switch_on(tariff) as bench:
        talk(bench, 3600, to, ani=ani)
        talk(bench, 7200, to, ani=ani)
    done(cli, "dispute C1 c1-2-1 --date 2001-01-21")
    assert [amounts(cli("invoice C1 --json").object, "late_fees") for _ in fees] == fees
    assert done(cli, "dispute C1 c1-2-1 --uphold --date 2001-05-02")["in_dispute"] == "0.00"
    assert amounts(cli("invoice C1 --json").object, "payments_and_credits")[0].startswith("-")


def test_returned_checks_outages_and_grouped_taxes(cli):
    Path("mine.toml").write_text("""
        extends = "usadigital-ky"
        items.t1 = {monthly = ["360"]}
        taxes = [{name = "Sales", percent = 6, sales = true},
                 {name = "A", percent = 1}, {name = "B", percent = 2}]
    """)
    on = "--tariff mine.toml --date 2001-01-01"
    done(
        cli,
        f"open Cy --plan KY1 {on}",
        f"order C1 t1 {on}",
        f"pay C1 100 {on}",
        f"bounce C1 100 {on}",
    )
    cli(f"account bounce C1 100 {on}").complains("no payment of $100.00")
    cli(f"account outage C1 119m {on}").complains("two hours")
    done(
        cli, f"outage C1 3h30m {on}", f"outage C1 3h31m --at 12:00 {on}"
    )  # $0.50 an hour, for three and four.
    cli("invoice C1").complains("--tariff")
    invoice = cli("invoice C1 --tariff mine.toml --json").object
    assert amounts(invoice, "payments_and_credits") == ["-100.00", "100.00", "-1.50", "-2.00"]
    # On two months and the $15 fee, $735.
    assert [(line["description"], line["amount"]) for line in invoice["taxes"]] == [
        ("Sales", "44.10"),
        ("Other taxes and fees", "22.05"),
    ]
    assert invoice["amount_due"] == "797.65"
    done(cli, "notice C1 --tariff mine.toml --date 2001-02-16")
    cli("account suspend C1 --tariff mine.toml --date 2001-02-22").complains("before 2001-02-23")


def test_florida_lines_terms_and_the_directory_allowance(cli):
    lines = "--line 407-555-0100 --line 407-555-0101 --term 12 --with disability"
    done(cli, f"open Di --tariff usadigital-fl --plan local {lines} --date 2001-01-01")
    done(cli, "order C1 call-waiting --term 24 --date 2001-01-01")
    cli("account order C1 eucl --term 12").complains("not offered on a term of 12")
    with switch_on("usadigital-fl") as bench:
        for _ in range(52):
            talk(bench, 10, "15551212", ani="4075550100")
    january = cli("invoice C1 --json").object
    assert amounts(january, "one_time", "payments_and_credits") == ["68.00", "-12.50"]
    # Two months of 2 x (23.94 + 3.50 + 8.14 + 0.12) + 5.23, then $68, and two calls at $0.25.
    assert january["amount_due"] == "221.76"
    done(cli, "outage C1 36h --item line --date 2001-02-05", "cancel C1 line --date 2001-02-10")
    february = cli("invoice C1 --json").object
    # A twentieth of $47.88; the ten months left on each line; and March's call waiting.
    assert amounts(february, "payments_and_credits", "one_time", "recurring") == [
        "-2.39",
        *("239.40", "239.40"),
        "5.23",
    ]


def test_each_florida_line_has_its_own_block_on_900_and_976(cli):
    Path("deck.csv").write_text("prefix,rate\n1900,2.00\n1407976,1.00\n")
    Path("mine.toml").write_text('extends = "usadigital-fl"\ndecks.premium = {file = "deck.csv"}')
    first, second, on = "4075550100", "4075550101", "--tariff mine.toml --date 2001-01-01"

    def outcomes():
        with switch_on("mine.toml", "2001-01-08") as bench:
            premium = ("19005550123", "9761234")
            return [outcome(bench, to, ani) for ani in (first, second) for to in premium]

    done(cli, f"open Di --plan local --line {first} --line {second} {on}")
    assert outcomes() == ["blocked"] * 4
    assert done(cli, f"premium C1 {second} allow {on}")["premium_lines"] == ["407-555-0101"]
    assert outcomes() == ["blocked", "blocked", usd("2"), usd("1")]  # A day minute each.
    done(cli, f"premium C1 {first} allow {on}", f"premium C1 {second} block {on}")
    assert outcomes() == [usd("2"), usd("1"), "blocked", "blocked"]
    done(cli, f"drop-number C1 {first} {on}", f"add-number C1 --line {first} {on}")
    assert outcomes() == ["blocked"] * 4

    cli(f"account premium C1 4075550199 allow {on}").complains("not one of C000001's lines")
    cli(f"account open Ed --plan local --with premium {on}").complains("line by line")
    done(cli, f"open Flo {LIMITED}")
    cli(f"account premium C2 {HOME} allow").complains("on every line")


def test_florida_lines_come_and_go_and_per_use_charges_are_billed(cli):
    lines = "--line 4075550100 --line 4075550101 --term 12"
    done(cli, f"open Di --tariff usadigital-fl --plan local {lines} --date 2001-01-01")
    cli("invoice C1")
    shown = done(
        cli,
        "drop-number C1 4075550100 --date 2001-02-10",
        "add-number C1 --line 4075550102 --date 2001-02-15",
        "use C1 call-return --quantity 3 --date 2001-02-20",
        "use C1 person-to-person --date 2001-02-21",
    )
    assert shown["lines"] == ["407-555-0101", "407-555-0102"]
    with switch_on("usadigital-fl", "2001-02-22") as bench:
        outcomes = [outcome(bench, "5550123", f"407555010{n}") for n in range(3)]
        assert outcomes == ["not_registered", 0, 0]  # Local calls are flat rate.
    february = cli("invoice C1 --json").object
    # Ten months of one line at $23.94; a new connection; 3 x $0.75; and the operator.
    assert amounts(february, "one_time") == ["239.40", "56.00", "2.25", "2.95"]
    assert amounts(february, "recurring") == [
        *("23.94", "3.50", "8.14", "0.12"),  # March, for the line that is left.
        *("12.60", "25.20", "1.75", "3.50", "4.07", "8.14", "0.06", "0.12"),  # 14 of 28 days, too.
    ]
    cli("account cancel C1 line --quantity 3").complains("only 2 of line")
    cli("account use C1 call-retrun").complains("call-return")
    cli("account add-number C1 --line 4075550101").complains("already belongs")
    cli("account add-number C1 --toll-free 8885550150=4075550101").complains("not for toll-free")


def test_a_dropped_toll_free_number_can_go_to_another_account(cli):
    opening = "--tariff ldbs-id --plan toll-free --date 2001-01-01"
    done(cli, f"open A {opening} --toll-free 8885550150=2085550150", f"open B {opening}")
    left = done(cli, "drop-number C1 8885550150 --date 2001-01-01")
    assert (left["toll_free"], left["items"]) == ([], [])
    done(cli, "add-number C2 --toll-free 8885550150=2085550151 --date 2001-01-01")
    with switch_on("ldbs-id") as bench:
        assert talk(bench, 60, "8885550150").saw(m.Dial)[0].number == "2085550151"
    assert [done(cli, f"show {account}")["owed"] for account in ("C1", "C2")] == ["0.00", "0.15"]


def test_a_credit_limit_cuts_a_call_off(cli):
    done(
        cli,
        f"open E {LIMITED} --credit-limit 0.50",
    )
    with switch_on("ldbs-id") as bench:
        caller = bench.call(access=FRIEND).far_end("answer")
        bench.wait(600)
        assert (caller.times("low_balance"), caller.saw(m.Release)[0].talk_ms) == ([120], 180_000)
        assert bench.call(access=FRIEND).saw(m.Disconnect)[0].reason == "insufficient_balance"
    assert cli("card show C1 --json").object["balance"] == "-0.45"


def test_an_invoice_cannot_take_back_a_hold(cli):
    done(
        cli,
        f"open F {LIMITED} --credit-limit 5",
    )
    with switch_on("ldbs-id", "2001-02-02") as bench:
        caller = bench.call(access=FRIEND).far_end("answer")
        assert cli("invoice C1 --json").object["amount_due"] == "9.90"
        bench.wait(600)
        assert (caller.times("low_balance"), caller.saw(m.Release)[0].talk_ms) == ([120], 180_000)


def test_a_call_recorded_after_its_month_closed_is_on_the_next_invoice_only(cli):
    done(cli, f"open G {LIMITED}")
    with switch_on("ldbs-id", "2001-01-20") as bench:
        talk(bench, 60)
    january = cli("invoice C1 --json").object
    with switch_on("ldbs-id", "2001-01-31") as bench:
        talk(bench, 120)
    february, march = (cli("invoice C1 --json").object for _ in range(2))
    assert [amounts(bill, "calls") for bill in (january, february, march)] == [
        ["0.15"],
        ["0.30"],
        [],
    ]
    assert february["amount_due"] == "15.30"  # Three months at $4.95, and both calls.
    assert cli("invoice C1 --month 2001-01 --json").object == january


def test_bad_input(cli):
    opening = f"account open G --tariff ldbs-id --line {HOME}"
    cli(f"{opening} --plan travel").complains("not for lines")
    assert not Path("cardswitch.db").exists()
    cli(f"{opening} --plan 1plus")
    cli(f"{opening} --plan 1plus").complains("already belongs")
    cli("invoice C1").complains("has not ended")
    cli("card recharge C1 5").complains("payment")
    cli("card issue --balance 1")
    cli("account pay C2 5").complains("prepaid card")
