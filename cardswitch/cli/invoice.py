"""`cardswitch invoice`"""

from datetime import date
from pathlib import Path

import click

from cardswitch.cli.account import load_account, own_tariff_option, today
from cardswitch.cli.card import find_card
from cardswitch.cli.options import FILE, LedgerPlace, Parsed, json_option, ledger_options
from cardswitch.cli.output import print_json, print_table
from ledger.errors import BadInput
from switch.billing.invoicing import invoice_for, next_month, sections
from switch.billing.model import Invoice
from switch.files.html import render
from switch.files.times import parse_date


@click.command("invoice", short_help="Close an account's month and print its bill.")
@click.argument("account")
@click.option(
    "--month",
    type=Parsed("yyyy-mm", lambda text: parse_date(f"{text}-01")),
    help="[default: the next to close]",
)
@ledger_options
@own_tariff_option
@click.option("--html", type=FILE, help="Also write it as a page to print.")
@json_option
def command(
    account: str,
    month: date | None,
    ledger: LedgerPlace,
    tariff_name: str | None,
    html: Path | None,
    as_json: bool,
) -> None:
    """Close a month for ACCOUNT and print its invoice, which is dated the first of the next.

    Months close in order, and once: asking again prints the same invoice.
    """
    if html and not html.parent.is_dir():
        raise BadInput(f"{html}: there is no such folder")
    store = ledger.open()
    loaded = load_account(store, find_card(store, account), tariff_name)
    invoice = invoice_for(loaded, month or next_month(loaded), today(loaded.tariff))
    if as_json:
        print_json(invoice)
    else:
        _print(invoice)
    if html:
        page = render("switch.billing", "invoice.html", invoice=invoice, sections=sections(invoice))
        html.write_text(page, "utf-8")


def _print(invoice: Invoice) -> None:
    print(invoice.carrier)
    print(f"Invoice for {invoice.month}, dated {invoice.dated}: {invoice.name}, {invoice.account}")
    for notice in invoice.notices:
        print(notice)
    rows = []
    for title, lines in sections(invoice):
        rows += [("", ""), (title, ""), *((f"  {line.description}", line.amount) for line in lines)]
    print_table(rows, right=[1])
    if invoice.calls:
        print("\nCalls")
        calls = [(c.time, c.call, c.calling, c.called, c.seconds, c.amount) for c in invoice.calls]
        print_table([("Time", "Call", "From", "To", "Seconds", "Amount"), *calls], (4, 5), "  ")
