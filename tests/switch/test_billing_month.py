"""A month's work on every account: importing calls, invoicing and the lists."""

from contextlib import closing
from datetime import date
from pathlib import Path

import pytest

from ledger.errors import BadInput, LedgerUnavailable
from ledger.stores.sqlite import SqliteStore
from switch.billing import importing
from switch.billing.account import Account
from switch.billing.invoicing import invoice_for
from switch.tariff.loading import load_tariff
from tests.accounts import amounts, assert_audited, done, switch_on, talk
from tests.bench import HOME
from tests.ledger.teller import Teller

ON = "--tariff ldbs-id --date 2001-01-01"
CALLS = """from,to,start,seconds,ani_ii
2085550100,2085550123,2001-01-08 10:00,61,00
2085550100,2085550123,2001-01-08 10:00,61,00
2085550177,18885550150,2001-01-09 10:00,60,27
2085550101,2085550123,2001-01-09 10:00,600,00
2085550101,2085550123,2001-01-15 10:00,60,00
2085550199,2085550123,2001-01-09 10:00,60,00
2085550100,12125550123,2001-01-09 10:00,60,00
2085550100,18005559999,2001-01-09 10:00,60,00
"""


@pytest.fixture(autouse=True)
def accounts(cli):
    """208-555-0101 moves from the first to the second."""
    done(
        cli,
        f"open Ann --plan 1plus --line {HOME} --line 2085550101 {ON}",
        f"open Bo --plan 1plus+toll-free --toll-free 8885550150=2085550150 {ON}",
        "drop-number C1 2085550101 --date 2001-01-15",
        "add-number C2 --line 2085550101 --date 2001-01-15",
    )
    Path("calls.csv").write_text(CALLS)
    yield
    assert_audited(cli)


def owed(cli):
    return [account["owed"] for account in cli("account list --json").objects]


def test_calls_go_once_to_whoever_had_the_number(cli):
    first = cli("account import-calls calls.csv --json")
    counts = {"rows": 8, "posted": 5, "unowned": 1, "refused": 1, "free": 1, "total": "2.75"}
    assert counts.items() <= first.object.items()
    assert "row 7: 208-555-0199 to 208-555-0123: no account" in first.err
    assert "row 8: 208-555-0100 to 212-555-0123: ldbs-id refuses it as no_rate" in first.err
    assert owed(cli) == ["2.10", "0.65"]  # 0.30 twice and 1.50; 0.15 twice and the payphone.
    assert cli("account import-calls calls.csv").out.startswith("Posted 0 calls for $0.00; 5 al")

    done(cli, f"open Cy --plan 1plus --line 2085550199 {ON}")
    heading, *rows = CALLS.splitlines()
    Path("more.csv").write_text("\n".join([heading, *reversed(rows)]))
    assert cli("account import-calls more.csv --json").object["posted"] == 1
    assert owed(cli) == ["2.10", "0.65", "0.15"]
    inbound = cli("invoice C2 --json").object["calls"][0]
    assert (inbound["line"], inbound["billed_seconds"], inbound["surcharges"]) == (
        "888-555-0150",
        60,
        [{"description": "payphone surcharge", "amount": "0.35"}],
    )


def test_an_asterisk_file_is_imported(cli):
    row = (
        '"","2085550100","2085550123","out","Ann <2085550100>","SIP/a-1","SIP/b-2","Dial","SIP/b",'
        '"2001-01-08 10:00:00",{},"2001-01-08 10:02:06",126,{},"{}","DOCUMENTATION"\n'
    )
    answered = row.format('"2001-01-08 10:00:06"', 120, "ANSWERED")
    Path("Master.csv").write_text(answered * 2 + row.format("", 0, "NO ANSWER"))
    counts = {"posted": 1, "duplicate": 1, "unanswered": 1, "total": "0.30"}
    assert counts.items() <= cli("account import-calls Master.csv --json").object.items()


def test_a_payphone_pays_its_surcharge_through_a_carrier_code(cli):  # 4.7
    row = "2085550100,101028812085550123,2001-01-08 10:00,61,27"
    Path("calls.csv").write_text(f"{CALLS.splitlines()[0]}\n{row}\n")
    assert cli("account import-calls calls.csv --json").object["total"] == "0.65"


def test_calls_that_our_own_switch_carried_are_not_billed_again(cli):
    with switch_on("ldbs-id") as bench:
        talk(bench, 60)
    Path("ours.csv").write_text(cli("records").out)
    counts = cli("account import-calls ours.csv --json").object
    assert (counts["posted"], counts["already_posted"], owed(cli)) == (0, 1, ["0.15", "0.00"])


def test_a_month_on_postgres(cli, postgres):
    there = f"--ledger {postgres.empty_ledger()} --key-file cardswitch.db.key --json"
    assert cli(f"ledger copy {there.split()[1]}").status == 0
    imports = [cli(f"account import-calls calls.csv {there}").object for _ in range(2)]
    assert [each["posted"] for each in imports] == [5, 0]
    assert [bill["amount_due"] for bill in cli(f"invoice --all {there}").objects] == [
        "14.23",
        "28.31",
    ]
    assert cli(f"audit {there}").object["problems"] == []


@pytest.mark.parametrize("row", ["2001-01-09 10:00,soon", "2098-01-09 10:00,60"])
def test_a_bad_row_stops_the_whole_import(cli, row):
    Path("calls.csv").write_text(f"{CALLS}2085550100,2085550123,{row},00\n")
    result = cli("account import-calls calls.csv")
    assert (result.status, owed(cli)) == (2, ["0.00", "0.00"])


def test_a_ledger_that_fails_half_way_has_none_of_the_import(cli, monkeypatch):
    def fail_at_the_second_account(store, requests):
        if any(request.card_id == 2 for request in requests):
            raise LedgerUnavailable("the disk is full")
        return apply(store, requests)

    apply = SqliteStore._apply
    with monkeypatch.context() as patch:
        patch.setattr(importing, "_POSTED_AT_ONCE", 1)
        patch.setattr(SqliteStore, "_apply", fail_at_the_second_account)
        assert "disk is full" in cli("account import-calls calls.csv").err
    assert owed(cli) == ["0.00", "0.00"]


def test_accounts_in_two_zones_need_the_files_zone(cli):
    done(cli, "open Di --tariff usadigital-fl --plan local --line 4075550100 --date 2001-01-01")
    cli("account import-calls calls.csv").complains("--zone")
    cli("invoice C3")
    Path("late.csv").write_text("from,to,start,seconds\n4075550100,5550123,2001-01-31 20:00,60\n")
    cli("account import-calls late.csv --zone America/Boise")
    # A free call of a closed month is listed too, and once.
    listed = [[c["time"] for c in cli("invoice C3 --json").object["calls"]] for _ in range(2)]
    assert listed == [["2001-01-31 22:00:00"], []]


def test_every_account_is_invoiced_and_aged(cli):
    cli("card issue --balance 1")
    done(cli, "open Cy --plan travel --tariff ldbs-id --date 2001-02-01")
    cli("account import-calls calls.csv")
    # Ann: 2.10 + 4.95 twice + 14 days, 2.23. Bo: 0.65 + 10.00 twice + 17 days, 2.71, + 4.95.
    assert cli("invoice --all --html out").out == "2 invoices for 2001-01, with $42.54 due\n"
    pages = sorted(Path("out").iterdir())
    assert [page.name for page in pages] == ["C000001-2001-01.html", "C000002-2001-01.html"]
    assert "$28.31" in pages[1].read_text()
    again = cli("invoice --all --month 2001-01 --json").objects
    assert [invoice["amount_due"] for invoice in again] == ["14.23", "28.31"]

    cli("invoice C1")
    behind = cli("invoice --all --month 2001-03")
    assert (behind.status, behind.out[:9], behind.err.count("not invoiced")) == (1, "1 invoice", 2)
    cli("invoice --all --month 2098-01").complains("has not ended")
    cli("invoice C1 --all").complains("either")
    cli("invoice --all --html calls.csv").complains("not a folder")

    done(cli, "pay C1 4 --date 2001-03-10", "pay C2 30 --date 2001-03-10")
    done(cli, f"dispute C1 {again[0]['calls'][2]['call']} --date 2001-04-02")
    ann, bo = cli("account aged --date 2001-04-03 --json").objects
    assert {key: value for key, value in ann.items() if value != "0.00"} == {
        "account": "C000001",
        "name": "Ann",
        "not_due": "5.23",  # April, and 1.5% of $14.23 and of $4.95.
        "days_1_30": "4.95",
        "days_31_60": "8.73",
        "in_dispute": "1.50",
        "owed": "20.41",
    }
    assert (bo["unbilled"], bo["owed"]) == ("-1.69", "-1.69")
    assert cli("account aged --date 2001-04-03").out.split()[-1] == "18.72"


def test_an_opening_that_was_cut_short_does_not_stop_the_rest(cli):
    with closing(SqliteStore(Path("cardswitch.db"))) as store:
        Teller(store).open_account()
    listed = cli("account list --json")
    assert (len(listed.objects), listed.err) == (2, "C000003 is only partly opened\n")


def test_a_call_during_a_close_cannot_put_its_charges_on_two_invoices(cli):
    with closing(SqliteStore(Path("cardswitch.db"))) as store:
        account = Account(store, load_tariff("ldbs-id"), store.card(1))
        with switch_on("ldbs-id", "2001-02-01") as bench:
            talk(bench, 60)
        with pytest.raises(BadInput, match="try again"):
            invoice_for(account, date(2001, 1, 1), date(2001, 2, 1))
    cli("invoice C1")
    assert amounts(cli("invoice C1 --json").object, "calls", "recurring") == ["0.15", "4.95"]
