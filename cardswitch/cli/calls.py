"""`cardswitch calls`"""

import sys
from typing import Any

import click
import trio
from msgspec.structs import replace

from cardswitch.cli import CHECK_FAILED
from cardswitch.cli.connecting import USUAL_SWITCH, connect_options
from cardswitch.cli.options import json_option
from cardswitch.cli.output import counted, print_json, print_table, progress_line
from loadtest.remote import open_remote
from switch.commands import MAX_CALLS_A_PAGE, Calls
from switch.live.listing import LIVE
from switch.network import Endpoint

_HEADING = "Call", "Card", "From", "To", "State", "Talked", "Balance", "Units", "Left", ""


@click.command("calls", short_help="List a live switch's calls in progress.")
@connect_options(usual=USUAL_SWITCH)
@click.option("--card", metavar="CARD", default="", help="Only this card's, by its id or code.")
@click.option("--number", metavar="DIGITS", default="", help="Any part of either number.")
@click.option("--state", type=click.Choice([state.value for state in LIVE]), help="Only these.")
@click.option("--limit", type=click.IntRange(1), metavar="N", help="[default: all]")
@json_option
def command(
    endpoint: Endpoint, card: str, number: str, state: Any, limit: int | None, as_json: bool
) -> int:
    """List the calls in progress on a switch, or on every node of its cluster.

    Exits with 1 if a node did not answer, since its calls are then left out.
    """
    search = Calls(card, number, state or "")
    calls, total, missing = trio.run(_fetch, endpoint, search, limit or sys.maxsize)
    if as_json:
        for call in calls:
            print_json(call)
    else:
        if calls:
            print_table([_HEADING, *map(_row, calls)], right=(5, 6, 7, 8))
        shown = f"{len(calls):,} of " if len(calls) == limit and total > len(calls) else ""
        print(f"{shown}{counted(total if shown else len(calls), 'call')} in progress")
    for run in sorted(missing):
        print(f"cardswitch: the node with the calls c{run}-... did not answer", file=sys.stderr)
    return CHECK_FAILED if missing else 0


async def _fetch(
    endpoint: Endpoint, search: Calls, limit: int
) -> tuple[list[dict[str, Any]], int, set[int]]:
    calls: list[dict[str, Any]] = []
    missing: set[int] = set()
    async with open_remote(endpoint) as remote:
        with progress_line() as show:
            while True:
                search = replace(search, limit=min(MAX_CALLS_A_PAGE, limit - len(calls)))
                page = await remote.carry_out(search)
                calls += page["calls"]
                missing.update(page["missing"])
                if page["next"] is None or len(calls) == limit:
                    break
                search = replace(search, after=page["next"])
                show(f"{len(calls):,} of {page['total']:,} calls")
    return calls, page["total"], missing


def _row(call: dict[str, Any]) -> list[str]:
    return [
        *(call[key] or "-" for key in ("call", "card", "from", "to", "state")),
        _clock(int(call["seconds"].partition(".")[0])),
        *(call[key] or "-" for key in ("balance", "units")),
        _clock(call["seconds_left"]),
        "warned" if call["warned"] else "",
    ]


def _clock(seconds: int) -> str:
    return f"{seconds // 60}:{seconds % 60:02}"
