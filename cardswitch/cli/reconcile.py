"""`cardswitch reconcile`"""

import sys
from collections import deque
from functools import partial
from pathlib import Path

import click

from cardswitch.cli import CHECK_FAILED
from cardswitch.cli.options import AMOUNT, DURATION, FILE, json_option, plan_option, tariff_option
from cardswitch.cli.output import (
    counted,
    print_json,
    print_table,
    progress_bar,
    progress_line,
    with_progress,
)
from cardswitch.cli.reading import print_account, reading_options
from ledger.errors import BadInput
from switch.files.layout import Reading
from switch.records.reconciling.calls import Bill, Calls
from switch.records.reconciling.findings import Reconciliation
from switch.records.reconciling.summary import HEADERS, Summary
from switch.tariff.call_files import CallFile
from switch.tariff.loading import load_tariff

_SHOWN = 3  # Of each group's findings.


@click.command("reconcile", short_help="Check another switch's bill.")
@tariff_option
@plan_option
@click.option(
    "--calls", type=FILE, required=True, help="Their calls, with a charge for each. - is a pipe."
)
@click.option("--against", type=FILE, help="Our own records of the same calls.")
@click.option("--tolerance", type=AMOUNT, default="0", help="Forgive this much on each price.")
@click.option("--slack", type=DURATION, default="1s", help="Forgive this much on each length.")
@click.option("--report", type=FILE, help="Write an HTML report.")
@json_option
@reading_options(calls=True)
@reading_options(calls=True, of="against")
def command(
    tariff_name: str,
    plan: str | None,
    calls: Path,
    against: Path | None,
    tolerance: int,
    slack: int,
    report: Path | None,
    as_json: bool,
    reading: Reading,
    against_reading: Reading,
) -> int:
    """Rate a bill's calls again, and say which charges are wrong and why.

    With --against, also find calls that only one file has, or that differ in length. The exit
    status is 1 if there is any finding.

    \b
    cardswitch reconcile --tariff carrier.toml --calls bill.csv
    cardswitch reconcile --tariff carrier.toml --calls bill.csv --against Master.csv --json
    """
    _check(calls, against, report)
    tariff = load_tariff(tariff_name)
    plan, zone = tariff.plan_name(plan), tariff.terms.zone
    for line in [*tariff.loaded, *tariff.notes]:
        print(line, file=sys.stderr)
    call_file = partial(CallFile, inbound_apart=True)
    bill = Bill(call_file(calls, zone, reading, charged=True), tariff, plan)
    ours = Calls(call_file(against, zone, against_reading), tariff, plan) if against else None
    read_calls(bill, "of their calls")
    if ours is not None:
        read_calls(ours, "of our calls")
    summary = reconciled(bill, ours, tolerance, slack, as_json=as_json)
    if as_json:
        sys.stdout.flush()
        print(*_verdict(summary), sep="\n", file=sys.stderr)
    else:
        print_summary(summary)
    if report:
        report.write_text(summary.html(), "utf-8", "backslashreplace")
    return CHECK_FAILED if summary.kinds else 0


def _check(calls: Path, against: Path | None, report: Path | None) -> None:
    if str(calls) == str(against) == "-":
        raise BadInput("only one of --calls and --against can be a pipe")
    context = click.get_current_context()
    for name in context.params if against is None else ():
        given = context.get_parameter_source(name) is click.ParameterSource.COMMANDLINE
        if given and name.startswith(("against_", "slack")):
            raise BadInput(f"--{name.replace('_', '-')} needs --against")
    if report and (report.is_dir() or not report.parent.is_dir()):
        raise BadInput(f"{report}: give --report a file, in a folder that exists")
    if report and report.resolve() in [path.resolve() for path in (calls, against) if path]:
        raise BadInput(f"{report}: the report would overwrite a file of calls")


def read_calls(calls: Calls, what: str) -> None:
    table = calls.file.table
    deque(with_progress(calls.read(), what, source=table.source), 0)
    print_account(table)


def reconciled(
    bill: Bill,
    ours: Calls | None = None,
    tolerance_micros: int = 0,
    slack_ms: int = 0,
    *,
    as_json: bool = False,
) -> Summary:
    """Of files that have been read. `as_json` prints each finding as it comes."""
    with progress_line() as show:
        show("looking for repeats")
        reconciliation = Reconciliation(bill, ours, tolerance_micros, slack_ms)
        for done, whole in reconciliation.matching.run() if reconciliation.matching else ():
            show(f"{progress_bar(done, whole)} matching")
    summary = Summary(reconciliation)
    for finding in with_progress(reconciliation.findings(), "findings", printing=as_json):
        summary.add(finding)
        if as_json:
            print_json(finding.view)
    return summary


def _verdict(summary: Summary) -> list[str]:
    money = "Overcharged {overcharged}, undercharged {undercharged}: billed {billed}, due {due}"
    found = f"{counted(summary.kinds.total(), 'finding')} in {counted(summary.rows, 'row')}"
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in summary.kinds.most_common())
    return [
        money.format_map(summary.money),
        f"{found}: {kinds}" if kinds else found,
        *summary.notes,
    ]


def print_summary(summary: Summary) -> None:
    print(*_verdict(summary), sep="\n")
    for group in summary.groups:
        size = ", ".join(filter(None, [counted(group.count, "call"), group.money]))
        print(f"\n{group.title} ({size})")
        print_table([HEADERS, *map(summary.cells, group.largest[:_SHOWN])], range(5, 9), "  ")
        if group.count > _SHOWN:
            print(f"  and {group.count - _SHOWN:,} more")
