"""A month's calls are imported and invoiced, for some accounts and for ten times as many."""

import os
import random
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Figure, Run, cardswitch
from ledger.stores.sqlite import SqliteStore
from switch.billing.opening import Application, open_account
from switch.tariff.loading import load_tariff

ACCOUNTS = int(os.environ.get("ACCOUNTS", "10000"))
CALLS_EACH = 100
JANUARY, DAYS = datetime(2001, 1, 1), 30
MINUTE_CENTS, MONTH_CENTS = 15, 495  # The 1plus plan of ldbs-id.


def measure() -> Iterator[Figure]:
    start_up = min(cardswitch("account import-calls --help").seconds for _ in range(3))
    costs = []
    for accounts in (ACCOUNTS // 10, ACCOUNTS):
        with TemporaryDirectory(dir=".") as folder:
            importing, invoicing = _month(Path(folder), accounts)
        of = f"{accounts:,} accounts"
        yield Figure(f"{of}: import {accounts * CALLS_EACH:,} calls", importing.seconds, "s")
        yield Figure(f"{of}: invoice, with pages", invoicing.seconds, "s")
        yield Figure(f"{of}: peak memory", max(importing.peak_mb, invoicing.peak_mb), "MB")
        # Left in, start-up would flatter the larger run.
        costs.append((importing.seconds + invoicing.seconds - 2 * start_up) / accounts)
        yield Figure(f"{of}: time for each, without start-up", costs[-1] * 1000, "ms")
    yield Figure("Cost of an account, among ten times as many", costs[1] / costs[0], at_most=1.3)


def _month(folder: Path, accounts: int) -> tuple[Run, Run]:
    """It stops unless the invoices add up to what was worked out here."""
    ledger, calls, tariff = folder / "l.db", folder / "calls.csv", load_tariff("ldbs-id")
    lines = [f"208{2_000_000 + n}" for n in range(accounts)]
    with closing(SqliteStore(ledger, create=True)) as store:
        for line in lines:
            application = Application(f"Customer {line}", "1plus", {line: ""}, None, (), 0)
            open_account(store, tariff, application, f"77{line}", date(2001, 1, 1))
    cents = _write_calls(calls, lines) + 2 * MONTH_CENTS * accounts
    importing = cardswitch(f"account import-calls {calls} --ledger {ledger}")
    invoicing = cardswitch(f"invoice --all --html {folder / 'pages'} --ledger {ledger}")
    expected = f"{accounts:,} invoices for 2001-01, with ${cents // 100}.{cents % 100:02} due"
    if invoicing.last_line != expected:
        raise SystemExit(f"expected {expected!r}, not {invoicing.last_line!r}")
    return importing, invoicing


def _write_calls(path: Path, lines: list[str]) -> int:
    """In the order of time, as a switch writes them. Gives their price in cents."""
    chance, callers, cents = random.Random(1), lines * CALLS_EACH, 0
    chance.shuffle(callers)
    with path.open("w") as file:
        file.write("from,to,start,seconds\n")
        for count, line in enumerate(callers):
            start = JANUARY + timedelta(seconds=DAYS * 86_400 * count // len(callers))
            seconds = chance.randint(1, 600)
            cents += -(-seconds // 60) * MINUTE_CENTS
            file.write(f"{line},208{chance.randint(6_200_000, 6_999_999)},{start},{seconds}\n")
    return cents
