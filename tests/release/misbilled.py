"""Records accounts that release bf32944 billed wrongly, by that release's own code.

In an empty folder: PYTHONPATH=TREE python -P .../tests/release/misbilled.py
"""

import io
import json
import sqlite3
from contextlib import closing, redirect_stdout
from pathlib import Path

from cardswitch.cli import main
from ledger.stores.sqlite import SqliteStore
from switch.tariff.loading import load_tariff
from tests.bench import Bench, at

FOLDER = Path(__file__).parent
FLORIDA = "--tariff usadigital-fl --plan local --line 407555010"
STORY = f"""
account open Twice --tariff ldbs-id --plan 1plus --line 2085550100 --date 2001-01-01
call ldbs-id 2085550100 2085550123 2400
invoice C1
account dispute C1 c1-1-1 --date 2001-02-05
account dispute C1 c1-1-1 --uphold --date 2001-02-10
account pay C1 9.90 --date 2001-02-12
invoice C1
account open Lines {FLORIDA}0 --date 2001-01-01
account add-number C2 --line 4075550101 --term 24 --date 2001-01-01
invoice C2
account open Term {FLORIDA}2 --term 12 --date 2000-01-01
{"invoice C3;" * 12}
account open Bounced --tariff usadigital-ky --plan KY15 --line 5025550100 --date 2001-01-01
call usadigital-ky 5025550100 6065550123 1800
invoice C4
account pay C4 2.07 --date 2001-02-12
account bounce C4 2.07 --date 2001-02-20
invoice C4
account open Free {FLORIDA}3 --with disability --date 2001-01-01
call usadigital-fl 4075550103 15551212 10
invoice C5
account open Dropped {FLORIDA}4 --date 2001-01-01
account drop-number C6 4075550104 --date 2001-02-01
invoice C6
"""


def printed(*words):
    with redirect_stdout(io.StringIO()) as out:
        assert main(words) == 0, words
    return out.getvalue()


def call(tariff, ani, to, seconds):
    with closing(SqliteStore(Path("cardswitch.db"))) as store:
        bench = Bench(load_tariff(tariff), store, at("2001-01-20T12:00:00-07:00"))
        handset = bench.call(access=to, ani=ani).far_end("answer")
        bench.wait(int(seconds))
        handset.hang_up()


def record():
    invoices = {}
    for words in filter(None, map(str.split, STORY.replace(";", "\n").splitlines())):
        if words[0] == "call":
            call(*words[1:])
        elif words[0] == "account":
            printed(*words)
        else:
            invoice = json.loads(printed(*words, "--json"))
            again = f"{' '.join(words)} --month {invoice['month']}"
            if invoice["month"] >= "2000-12":
                invoices[again] = {"json": invoice, "text": printed(*again.split())}
    with closing(sqlite3.connect("cardswitch.db")) as db:
        script = [*db.iterdump()]
        for name in ("application_id", "user_version"):
            script.append(f"PRAGMA {name} = {db.execute(f'PRAGMA {name}').fetchone()[0]};")
    (FOLDER / "misbilled.sql").write_text("\n".join(script) + "\n")
    (FOLDER / "misbilled.json").write_text(json.dumps(invoices, indent=1) + "\n")


if __name__ == "__main__":
    record()
