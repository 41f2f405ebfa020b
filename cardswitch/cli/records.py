"""`cardswitch records`, and the options that select calls."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Any

import click

from cardswitch.cli.card import find_card
from cardswitch.cli.options import ZONE, LedgerPlace, json_option, ledger_options
from cardswitch.cli.output import print_json, with_progress
from ledger.stores import Store
from ledger.views import record_view
from switch.files.csv_out import write_csv
from switch.records.record_views import record_columns, record_row
from switch.records.selection import Selection, parse_selection, selected_records


def selection_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Gives the command two arguments for all of them: the open `store`, and a `selection`."""

    @ledger_options
    @click.option("--card", metavar="CARD", help="Only this card's, by its code or id.")
    @click.option("--since", metavar="TIME", help="From this date or time on.")
    @click.option("--until", metavar="TIME", help="Before this time, or to the end of this date.")
    @click.option(
        "--from",
        "callers",
        multiple=True,
        metavar="NUMBER",
        help="From this number or prefix, or `anonymous`. Repeatable.",
    )
    @click.option(
        "--to",
        "called",
        multiple=True,
        metavar="NUMBER",
        help="To this number, or a prefix such as 208 or +44. Repeatable.",
    )
    @click.option(
        "--reason", "reasons", multiple=True, metavar="R", help="Such as busy. Repeatable."
    )
    @click.option(
        "--batch", "batches", multiple=True, metavar="LABEL", help="Of these cards. Repeatable."
    )
    @click.option("--zone", type=ZONE, default="UTC", help="Read and write times in this zone.")
    @wraps(command)
    def with_selection(ledger: LedgerPlace, card: str | None, **arguments: Any) -> Any:
        filters = "since", "until", "callers", "called", "reasons", "batches", "zone"
        selection = parse_selection(**{name: arguments.pop(name) for name in filters})
        store = ledger.open()
        if card:
            selection = replace(selection, card_id=find_card(store, card).id)
        return command(store=store, selection=selection, **arguments)

    return with_selection


@click.command("records", short_help="Export call records as CSV or JSON lines.")
@selection_options
@json_option
def command(store: Store, selection: Selection, as_json: bool) -> None:
    """Export call records in the order that they settled: CSV, with a column for each charge.

    A call's time is its `start`: the answer, or the attempt if there was none.
    """
    calls = selected_records(store, selection, partial(with_progress, printing=True))
    if as_json:
        for call in calls:
            print_json(record_view(call, selection.zone))
    else:
        columns = record_columns(store)
        write_csv(
            sys.stdout, columns, (record_row(call, columns, selection.zone) for call in calls)
        )
