"""`cardswitch ledger`"""

from contextlib import closing
from pathlib import Path

import click

from cardswitch.cli import CHECK_FAILED
from cardswitch.cli.audit import audited, print_audit
from cardswitch.cli.options import FILE, LedgerPlace, ledger_options
from ledger.errors import BadInput
from ledger.stores.sqlite import SqliteStore


@click.group("ledger", short_help="Back up a ledger.")
def command() -> None:
    """Look after a ledger as a whole."""


@command.command("backup")
@click.argument("destination", type=FILE)
@ledger_options
def backup(ledger: LedgerPlace, destination: Path) -> int:
    """Copy one moment of the ledger to a new file, and audit the copy. Safe while serving."""
    store = ledger.open()
    if not isinstance(store, SqliteStore):
        raise BadInput("only a SQLite ledger is backed up this way")
    if destination.exists():
        raise BadInput(f"{destination}: already exists")
    partial = destination.with_name(destination.name + ".partial")
    partial.touch(0o600, exist_ok=False)
    try:
        store.back_up(partial)
        partial.rename(destination)
    finally:
        partial.unlink(missing_ok=True)
    with closing(SqliteStore(destination)) as copy:
        report = audited(copy)
    print_audit(report)
    print(f"Wrote {destination}. It needs the code key {store.key_path}, which is not in it.")
    return 0 if report.ok else CHECK_FAILED
