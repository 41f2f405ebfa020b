"""`cardswitch rate`"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from cardswitch.cli.options import (
    AMOUNT,
    FILE,
    Parsed,
    json_option,
    plan_option,
    tariff_option,
)
from cardswitch.cli.output import counted, print_json, print_table, with_progress
from ledger.errors import BadInput
from ledger.money import dollars, format_amount, format_fixed
from ledger.views import lines_view
from loadtest.narration import charge_name, itemised
from switch.clock import wall_ms
from switch.files.times import DateOrder, clock_face, format_duration, parse_time
from switch.tariff.dialplan import parse_ani_ii, parse_caller, spelled
from switch.tariff.enquiry import Answer, Enquiry, answer, parse_talk_ms, read_calls
from switch.tariff.loading import load_tariff
from switch.tariff.tariff import Tariff


@click.command("rate", short_help="Price one call or a file of calls.")
@tariff_option
@plan_option
@click.option("--from", "ani", type=Parsed("number", parse_caller), help="The calling number.")
@click.option("--to", "dialled", metavar="NUMBER", help="The number as it was dialled.")
@click.option("--start", metavar="TIME", help="When it was answered.  [default: now]")
@click.option("--seconds", "talk_ms", type=Parsed("seconds", parse_talk_ms), help="Talk time.")
@click.option("--balance", type=AMOUNT, help="Find the longest call that this buys.")
@click.option("--ani-ii", type=Parsed("digits", parse_ani_ii), help="27 or 70 is a payphone.")
@click.option("--calls", type=FILE, help="A table of from, to, start, and seconds or balance.")
@click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="How to read 1/8/2001.")
@json_option
def command(
    tariff_name: str,
    plan: str | None,
    calls: Path | None,
    dates: DateOrder | None,
    as_json: bool,
    **one_call: Any,
) -> None:
    """Price one call or a file of calls. A refused call is a result, not an error.

    A time with no offset is in the tariff's zone.

    \b
    cardswitch rate --to 208-555-0123 --seconds 180 --ani-ii 27
    cardswitch rate --tariff ldbs-id --plan A --to 208-555-0123 --balance 5.00
    cardswitch rate --tariff ldbs-id --calls calls.csv --json
    """
    tariff = load_tariff(tariff_name)
    plan = tariff.plan_name(plan)
    if calls is None:
        enquiry = _enquiry(tariff, plan, dates, **one_call)
        result = answer(tariff, enquiry)
        if as_json:
            print_json(_view(enquiry, result))
        else:
            _print_call(tariff, enquiry, result)
        return
    if any(value is not None for value in one_call.values()):
        raise BadInput(
            "--calls takes its calls from the file, so leave out the options for one call"
        )
    rows = with_progress(read_calls(calls, tariff, plan, dates), "calls rated", printing=True)
    rated = ((line, enquiry, answer(tariff, enquiry)) for line, enquiry in rows)
    if as_json:
        for _, enquiry, result in rated:
            print_json(_view(enquiry, result))
    else:
        print_table(_table(rated), right=(0, 4, 5, 6))


def _enquiry(
    tariff: Tariff,
    plan: str,
    dates: DateOrder | None,
    *,
    ani: str | None,
    dialled: str | None,
    start: str | None,
    talk_ms: int | None,
    balance: int | None,
    ani_ii: str | None,
) -> Enquiry:
    if dialled is None:
        raise BadInput("give the number with --to, or a file of calls with --calls")
    if (talk_ms is None) == (balance is None):
        raise BadInput("give either --seconds or --balance")
    try:
        start_ms = wall_ms() if start is None else parse_time(start, tariff.terms.zone, dates)
    except BadInput as error:
        raise BadInput(f"--start: {error}") from None
    return Enquiry(plan, ani or "", ani_ii or "00", dialled, start_ms, talk_ms or 0, balance)


def _view(enquiry: Enquiry, result: Answer) -> dict[str, Any]:
    view = {
        "plan": enquiry.plan,
        "from": enquiry.ani,
        "to": result.number,
        "refused": result.refused,
        "billed_seconds": result.price.billed_seconds,
        "total": format_amount(result.price.total_micros),
        "lines": lines_view(result.price.charges),
    }
    if enquiry.balance_micros is not None:
        view["max_seconds"] = result.talk_ms // 1000
    return view


def _print_call(tariff: Tariff, enquiry: Enquiry, result: Answer) -> None:
    called = spelled(result.number) or repr(enquiry.dialled)
    print(f"{tariff.id} plan {enquiry.plan}, {spelled(enquiry.ani) or 'no number'} to {called}")
    if result.refused:
        print(f"Refused: {result.refused}")
        return
    talk, price = format_duration(result.talk_ms), result.price
    if enquiry.balance_micros is None:
        print(f"{talk} of talk, billed as {price.billed_seconds}s")
    else:
        print(f"{dollars(enquiry.balance_micros)} buys {talk} ({clock_face(result.talk_ms)})")
    lines = [(charge_name(name), dollars(micros)) for name, micros in price.charges.items()]
    print_table([*lines, ("total", dollars(price.total_micros))], right=[1], indent="  ")


def _table(rated: Iterable[tuple[int, Enquiry, Answer]]) -> Iterator[tuple[object, ...]]:
    yield "Row", "Plan", "From", "To", "Seconds", "Billed", "Total", "Lines"
    calls = refused = total_micros = 0
    for line, enquiry, result in rated:
        price = result.price
        calls += 1
        refused += bool(result.refused)
        total_micros += price.total_micros
        yield (
            line,
            enquiry.plan,
            spelled(enquiry.ani),
            spelled(result.number),
            format_fixed(result.talk_ms, 3),
            price.billed_seconds,
            dollars(price.total_micros),
            f"refused: {result.refused}" if result.refused else itemised(price.charges),
        )
    yield (
        "",
        "",
        "",
        "",
        "",
        "",
        dollars(total_micros),
        f"{counted(calls, 'call')}, {refused:,} refused",
    )
