"""`cardswitch audit`"""

import click

from cardswitch.cli import CHECK_FAILED
from cardswitch.cli.options import LedgerPlace, json_option, ledger_options
from cardswitch.cli.output import counted, print_json, print_table, progress_line, with_progress
from ledger.audit import MAX_PROBLEMS, AuditReport, audit
from ledger.money import dollars
from ledger.stores import Store
from ledger.views import audit_view
from loadtest.narration import charge_name


@click.command("audit", short_help="Prove the books.")
@ledger_options
@json_option
def command(ledger: LedgerPlace, as_json: bool) -> int:
    """Check the storage, recompute every balance, and compare cards, records and invoices.

    Exits with 1, naming the card and entry, if anything disagrees. It changes nothing, needs no
    key, and is safe beside a running switch.
    """
    report = audited(ledger.open())
    if as_json:
        print_json(audit_view(report))
    else:
        print_audit(report)
    return 0 if report.ok else CHECK_FAILED


def audited(store: Store) -> AuditReport:
    with progress_line() as show_progress:
        show_progress("Checking the tables and their indexes")
        return audit(
            store,
            lambda rows: with_progress(rows, "entries and records read"),
            lambda accounts: with_progress(accounts, "accounts checked"),
        )


def print_audit(report: AuditReport) -> None:
    print(
        f"Audit {'passed' if report.ok else 'FAILED'}: {counted(report.cards, 'card')},"
        f" {counted(report.calls, 'call record')},"
        f" {counted(report.entries, 'journal entry', 'journal entries')},"
        f" {counted(report.open_holds, 'open hold')}"
        + f", {counted(report.invoices, 'invoice')}"
        * bool(report.invoices)
    )
    for problem in report.problems:
        print(f"  {problem}")
    if len(report.problems) == MAX_PROBLEMS:
        print(f"  (the audit lists no more than {MAX_PROBLEMS} problems)")
    for note in report.notes:
        print(f"  Note: {note}")
    if len(report.notes) == MAX_PROBLEMS:
        print(f"  (the audit lists no more than {MAX_PROBLEMS} notes)")
    if report.ok:
        balances = [(charge_name(name), micros) for name, micros in report.accounts.items()]
        balances.append(("left on cards", report.outstanding_micros))
        balances.append(("sum", sum(micros for _, micros in balances)))
        print_table([(name, dollars(micros)) for name, micros in balances], [1], indent="  ")
