"""`cardswitch account list` and `cardswitch account aged`"""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import chain

import click

from cardswitch.cli.account_loading import EveryAccount, own_tariffs_option, today
from cardswitch.cli.options import DAY, LedgerPlace, json_option, ledger_options
from cardswitch.cli.output import print_json, print_table
from ledger.money import format_amount
from switch.billing.owing import aged
from switch.billing.views import account_view

_COLUMNS = ("account", "name", "tariff", "plan", "status", "owed", "past_due")
_AGED_TITLES = ("Unbilled", "Not due", "1-30", "31-60", "61-90", "Over 90", "In dispute", "Owed")
_as_of_option = click.option("--date", "day", type=DAY, help="As of its end.  [default: today]")


@click.command("list")
@ledger_options
@own_tariffs_option
@_as_of_option
@json_option
def listing(
    ledger: LedgerPlace, tariff_names: tuple[str, ...], day: date | None, as_json: bool
) -> None:
    """List every account, with what it owes now and what was past due on the date."""
    accounts = EveryAccount(ledger.open(), tariff_names)
    views = (account_view(account, day or today(account.tariff)) for account in accounts)
    if as_json:
        for view in views:
            print_json(view)
    else:
        heading = [column.replace("_", " ").capitalize() for column in _COLUMNS]
        rows = ([view[column] for column in _COLUMNS] for view in views)
        print_table(chain([heading], rows), right=(5, 6))


@click.command("aged")
@ledger_options
@own_tariffs_option
@_as_of_option
@json_option
def aged_list(
    ledger: LedgerPlace, tariff_names: tuple[str, ...], day: date | None, as_json: bool
) -> None:
    """List what each account owes, by the days since it fell due."""
    accounts = EveryAccount(ledger.open(), tariff_names)
    every = ((account, aged(account, day or today(account.tariff))) for account in accounts)
    owing = ((account, parts) for account, parts in every if any(parts.values()))

    def table() -> Iterator[tuple[str, ...]]:
        totals: Counter[str] = Counter()
        yield "Account", "Name", *_AGED_TITLES
        for account, parts in owing:
            totals.update(parts)
            yield account.label, account.file.name, *map(format_amount, parts.values())
        if totals:
            yield "Total", "", *map(format_amount, totals.values())

    if as_json:
        for account, parts in owing:
            amounts = {key: format_amount(micros) for key, micros in parts.items()}
            print_json({"account": account.label, "name": account.file.name, **amounts})
    else:
        print_table(table(), right=range(2, 2 + len(_AGED_TITLES)))
