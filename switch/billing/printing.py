"""An invoice in the order that it is printed, as text and as a page alike."""

from typing import NamedTuple

from ledger.money import format_fixed
from switch.billing.model import BilledCall, Invoice, Line
from switch.files.html import render


class Section(NamedTuple):
    title: str
    lines: list[Line]
    total: Line | None = None


def sections(invoice: Invoice) -> list[Section]:
    """All but the calls. One of format 1, which has no groups, keeps the sections that it had."""
    summary = [
        Line("Previous balance", invoice.previous_balance),
        *map(_with_date, invoice.payments_and_credits),
        Line("New charges", invoice.new_charges),
        amount_due(invoice),
        *[Line("of which in dispute", invoice.in_dispute)] * (invoice.in_dispute != "0.00"),
    ]
    if invoice.groups is None:
        usage = [Line("Calls, listed below", invoice.calls_total)] * bool(invoice.calls)
        charges = [
            Section("Usage", usage),
            Section("Recurring charges", invoice.recurring),
            Section("One-time charges", invoice.one_time),
        ]
    else:
        charges = [Section(g.title, g.charges, Line("Total", g.total)) for g in invoice.groups]
    last = Section("Taxes", invoice.taxes), Section("Late fees", invoice.late_fees)
    return [section for section in (Section("Summary", summary), *charges, *last) if section.lines]


def amount_due(invoice: Invoice) -> Line:
    if invoice.issuer and invoice.amount_due.startswith("-"):
        return Line("Credit balance: do not pay", f"{invoice.amount_due[1:]} CR")
    if invoice.issuer and invoice.amount_due == "0.00":
        return Line("Nothing is due", invoice.amount_due)
    return Line(f"Amount due by {invoice.due}", invoice.amount_due)


def _with_date(line: Line) -> Line:
    if line.dated is None:
        return line
    what = line.description[0].upper() + line.description[1:] + f", {line.line}" * bool(line.line)
    return Line(f"{line.dated} {what}", line.amount)


def call_table(invoice: Invoice) -> list[tuple[str, ...]]:
    """With its heading. The last two columns are figures."""
    if invoice.groups is None:
        rows = [(c.time, c.call, c.calling, c.called, c.seconds, c.amount) for c in invoice.calls]
        return [("Time", "Call", "From", "To", "Seconds", "Amount"), *rows]
    heading = "Time", "Call", "From", "To", "Includes", "Minutes", "Amount"
    in_order = sorted(invoice.calls, key=lambda call: (not call.line, call.line))
    return [heading, *map(_call_row, in_order)]


def _call_row(call: BilledCall) -> tuple[str, ...]:
    to = call.line if call.line and call.line != call.calling else call.called
    surcharges = ", ".join(f"{each.description} {each.amount}" for each in call.surcharges or ())
    minutes = format_fixed(((call.billed_seconds or 0) * 100 + 30) // 60, 2, at_least=1)
    return call.time, call.call, call.calling, to, surcharges, minutes, call.amount


def title(invoice: Invoice) -> str:
    return f"{'Final bill' if invoice.final else 'Invoice'} for {invoice.month}"


def as_html(invoice: Invoice) -> str:
    return render(
        "switch.billing",
        "invoice.html",
        invoice=invoice,
        title=title(invoice),
        due=amount_due(invoice),
        payable=invoice.amount_due != "0.00" and not invoice.amount_due.startswith("-"),
        sections=sections(invoice),
        calls=call_table(invoice),
    )
