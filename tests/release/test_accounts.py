"""Accounts that the release billed wrongly go on rightly. misbilled.py tells their story."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.accounts import amounts, assert_audited, done
from tests.release.recordings import HERE


@pytest.fixture(autouse=True)
def ledger(cli):
    with closing(sqlite3.connect("cardswitch.db")) as db:
        db.execute("PRAGMA synchronous = OFF")
        db.executescript((HERE / "misbilled.sql").read_text())
    yield
    assert_audited(cli)


def invoice(cli, account):
    return cli(f"invoice {account} --json").object


def test_its_invoices_stay_as_they_were_printed(cli):
    assert len(cli("invoice --all --month 2001-02 --json").objects) == 5
    for command, was in json.loads((HERE / "misbilled.json").read_text()).items():
        assert cli(f"{command} --json").object == was["json"]
        assert cli(f"{command} --html old.html").out == was["text"]


def test_a_call_that_was_billed_twice_is_corrected_once(cli):
    march, april = invoice(cli, "C1"), invoice(cli, "C1")
    assert march["previous_balance"] == "10.95"
    # February's bill was really $4.95, and so its late fee is $0.07.
    assert amounts(march, "payments_and_credits", "late_fees") == ["-6.00", "0.07"]
    assert (march["amount_due"], april["payments_and_credits"]) == ("9.97", [])
    assert april["amount_due"] == done(cli, "show C1")["owed"]


def test_the_audit_notes_the_double_billing_and_what_it_cannot_check(cli):
    notes = [
        "invoices of format 1 checked by calls and totals, not entry by entry: 19",
        "service credits of format 1 not checked against a charge: 1",
        "card C000001: invoice 2001-02 bills call c1-1-1 again, after invoice 2001-01",
        "card C000001: its next invoice corrects $6.00 overbilled",
    ]
    assert "".join(f"  Note: {note}\n" for note in notes) in cli("audit").out
    done(cli, "pay C1 1 --date 2001-03-02")
    assert cli("audit --json").object["notes"] == notes
    invoice(cli, "C1")
    assert cli("audit --json").object["notes"] == notes[:3]


def test_the_operator_says_which_line_has_the_term(cli):
    drop = "drop-number C2 4075550100 --date 2001-02-10"
    cli(f"account {drop}").complains("1 for that of 2001-01-01, at $25.20;", "until 2003-01-01")
    done(cli, f"{drop} --which 1")
    assert invoice(cli, "C2")["new_charges"] == "34.44"  # 22.68 + 3.50 + 8.14 + 0.12
    assert done(cli, "drop-number C2 4075550101 --date 2001-03-10")["items"] == []
    assert amounts(invoice(cli, "C2"), "one_time", "recurring") == ["476.28"]  # 21 x $22.68


def test_an_ended_term_goes_to_the_monthly_price(cli):
    done(cli, "outage C3 744h --line 4075550102 --item line --date 2001-01-01")
    january = invoice(cli, "C3")
    assert amounts(january, "payments_and_credits", "recurring")[:2] == ["-23.94", "25.20"]


def test_a_returned_check_brings_its_late_fee(cli):
    assert amounts(invoice(cli, "C4"), "late_fees") == ["0.03", "0.22"]  # On $2.07 and on $15.


def test_a_free_call_cannot_be_credited_again(cli):
    cli("account dispute C5 c3-1-1").complains("already been credited")


def test_the_month_that_a_drop_put_off_is_billed_once(cli):
    february = invoice(cli, "C6")
    assert (february["new_charges"], february["amount_due"]) == ("36.96", "92.96")
