import csv
import io
import os
import re
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from functools import partial
from pathlib import Path

import click
import pytest

from cardswitch.cli import COMMANDS, card_issue, cardswitch
from ledger.stores.sqlite import SqliteStore
from switch.clock import wall_ms
from tests.bench import CODE, Bench

PROJECT = Path(__file__).parents[2]


@pytest.fixture
def used_card(cli):
    """A $5.00 card in cardswitch.db that made one call of 61 s, an hour ago."""
    with closing(SqliteStore(Path("cardswitch.db"), create=True)) as store:
        bench = Bench(store=store, wall_ms=wall_ms() - 3_600_000)
        bench.issue("5")
        caller = bench.talking()
        bench.wait(61)
        caller.hang_up()


def test_a_cards_life(cli):
    first, second = cli("card issue --tariff ldbs-id --plan A --units 100 --count 2 --json").objects
    code = first["code"]
    assert re.fullmatch(r"\d{12}", code)
    assert code != second["code"]
    assert (first["balance"], first["units"], first["held"]) == ("1.50", "100", "0.00")
    assert "code" not in cli(f"card show {code} --json").object
    for _ in range(2):
        assert cli(f"card recharge {code} 2 --idempotency-key a --json").object["balance"] == "3.50"
    assert cli("card adjust C000001 -0.005 --memo oops --json").object["balance"] == "3.495"
    assert cli(f"card block {code} --json").object["status"] == "blocked"
    assert cli("card list --status blocked --json").object["card"] == "C000001"
    assert cli(f"card unblock {code} --json").object["status"] == "active"
    assert cli(f"card register {code} 208-555-0100").status == 0
    assert cli(f"card unregister {code} 2085550100").status == 0
    new_code = cli(f"card replace {code} --json").object["code"]
    cli(f"card show {code}").complains("no card has that code")
    assert "adjustment: oops" in cli(f"card statement {new_code}").out
    report = cli("audit --json").object
    assert (report["ok"], report["calls"], report["open_holds"]) == (True, 0, 0)


def test_a_code_keeps_its_leading_zero_through_the_printers_file(cli, monkeypatch):
    monkeypatch.setattr(card_issue, "new_code", partial(next, iter([CODE, CODE, "000000000007"])))
    for name in ("first.csv", "second.csv"):
        assert cli(f"card issue --balance 5 --csv {name}").out == ""
    [row] = csv.DictReader(Path("first.csv").read_text().splitlines())
    assert (row["code"], row["printed_code"]) == (CODE, "0123 4567 8901")
    assert Path("first.csv").stat().st_mode & 0o777 == 0o600
    assert "000000000007" in Path("second.csv").read_text()  # The taken code was drawn again.
    assert cli("card show --json", row["printed_code"]).object["balance"] == "5.00"
    cli(f"card show {CODE[1:]}").complains("no card")


def test_credits_and_the_statement(cli, used_card):
    cli(f"card credit {CODE} --trouble one-way --to 2085550123 --around 2001-01-01").complains(
        "no completed"
    )
    assert cli(f"card credit {CODE} --trouble one-way --to 2085550123").status == 0
    cli(f"card credit {CODE} --trouble cut-off --call c1-1-1").complains("already")
    assert cli(f"card credit {CODE} --disputed --call c1-1-1").status == 0
    lines = cli(f"card statement {CODE} --json").objects
    assert [(line["kind"], line["amount"], line["balance"]) for line in lines] == [
        ("issue", "5.00", "5.00"),
        ("call", "-0.79", "4.21"),
        ("trouble_credit", "0.10", "4.31"),
        ("dispute_credit", "0.69", "5.00"),
    ]


def test_exported_records_rate_to_the_same_price(cli, used_card):
    exported = cli("records").out
    [row] = csv.DictReader(exported.splitlines())
    assert (row["seconds"], row["usage"], row["service_charge"]) == ("61", "0.20", "0.59")
    assert cli("records --card C1 --json").object["reason"] == "caller_hangup"
    Path("calls.csv").write_text(exported)
    assert cli("rate --calls calls.csv --json").object["total"] == row["total"] == "0.79"
    assert "1 row, 1 rated" in cli("rate --calls calls.csv").out


def test_expiry_posts_breakage(cli):
    with closing(SqliteStore(Path("cardswitch.db"), create=True)) as store:
        Bench(store=store).issue("5")
    assert [cli("card expire --json").object["expired"] for _ in range(2)] == [1, 0]
    assert cli("audit --json").object["accounts"] == {"breakage": "5.00", "sales": "-5.00"}


def test_a_failed_audit_exits_with_1(cli, used_card):
    with closing(sqlite3.connect("cardswitch.db")) as db:
        db.executescript("UPDATE journal SET amount_micros = 0 WHERE number = 2")
    result = cli("audit")
    assert result.status == 1
    assert "card C000001, entry 2" in result.out


def test_rate_itemises_a_call(cli):
    out = cli("rate --to 208-555-0123 --balance 1.30 --ani-ii 27").out
    assert "$1.30 buys 180s" in out
    assert re.findall(r"([a-z][a-z ]+?) +\$([\d.]+)\n", out) == [
        ("usage", "0.30"),
        ("service charge", "0.59"),
        ("payphone surcharge", "0.35"),
        ("total", "1.24"),
    ]


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("card issue --ledger new.db --balance -5", "'-5' is negative"),
        ("card issue --ledger new.db --balance 5 --plan ZZZ", "no plan 'ZZZ'"),
        ("card issue --ledger new.db --balance 5 --units 5", "either a balance"),
        ("card issue --ledger new.db --balance 5 --count 0", "--count"),
        ("card issue --ledger new.db --balance 5 --expires 2001-01-01", "2001-01-01"),
        ("card issue --ledger new.db --balance 5 --tariff ldbs", "'ldbs-id'"),
        ("card issue --ledger new.db --balance 5 --csv notes.txt", "notes.txt"),
        ("card issue --ledger notes.txt --balance 5 --csv new.csv", "notes.txt: not a cardswitch"),
        ("card issue --ledger other.db --balance 5", "other.db: not a cardswitch"),
        ("card issue --ledger no/such.db --balance 5", "no/such.db"),
        ("audit --ledger new.db", "new.db: no such ledger"),
        ("audit --ledger .", ".: cannot open"),
        (f"card recharge {CODE} -1", "'-1' is negative"),
        (f"card recharge {CODE} 0", "more than $0.00"),
        (f"card adjust {CODE} -4.22", "$4.21"),
        (f"card show {CODE} --key-file notes.txt", "notes.txt: not a code key"),
        ("card show C77", "no card C77"),
        ("rate --to 5550123", "--seconds or --balance"),
        ("rate --to 5550123 --seconds 1 --start someday", "--start: 'someday'"),
        ("rate --to 5550123 --seconds 1 --from me", "--from"),
        ("rate --calls gone.csv", "gone.csv"),
        ("rate --sconds 1", "--sconds"),
        ("rat", "did you mean 'rate'"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(cli, used_card, command, named):
    Path("notes.txt").write_text("These are not the books.\n" * 50)
    with closing(sqlite3.connect("other.db")) as db:
        db.execute("CREATE TABLE theirs (x)")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    cli(command).complains(named)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_every_command_and_option_has_help():
    commands = [cardswitch.get_command(None, name) for name in COMMANDS]
    commands += [sub for group in commands for sub in getattr(group, "commands", {}).values()]
    for command in commands:
        assert command.help
        for option in command.params:
            assert not isinstance(option, click.Option) or option.help, (command.name, option.name)


def test_the_phone_takes_piped_keys(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("k 2085550123# s m m m"))
    out = cli("phone --balance 1.24 --payphone").out
    assert "You have 3 minutes" in out
    assert "call over after 180s of talk: balance_exhausted" in out
    assert "Balance $0.00" in out


@pytest.mark.long
def test_the_demo_runs_from_a_wheel_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=PROJECT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    console = "switch/http/console"
    shipped = {path.name for path in (tmp_path / "site" / console).iterdir()}
    assert shipped == {path.name for path in (PROJECT / console).iterdir()} >= {"index.html"}
    demo = subprocess.run(
        [sys.executable, "-m", "cardswitch", "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
        check=True,
    )
    for words in [
        "are blocked",
        "$0.20, units: 2",
        "60 seconds left",
        "after 180s",
        "Audit passed",
    ]:
        assert words in demo.stdout
    assert int(re.search(r"([\d,]+) talking at once", demo.stdout)[1].replace(",", "")) >= 5000


def test_in_one_log_an_error_follows_the_output_before_it(cli):
    cli("account open Ann --tariff ldbs-id --plan travel --date 2001-01-01")
    Path("bill.html").symlink_to("gone/bill.html")
    command = [sys.executable, "-m", "cardswitch", "invoice", "C1", "--html", "bill.html"]
    log = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert "Invoice for 2001-01" in log.stdout
    assert log.stdout.endswith("cardswitch: bill.html: No such file or directory\n")
