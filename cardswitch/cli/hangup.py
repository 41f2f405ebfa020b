"""`cardswitch hangup`"""

from typing import Any

import click
import trio

from cardswitch.cli.connecting import USUAL_SWITCH, connect_options
from cardswitch.cli.options import json_option
from cardswitch.cli.output import print_json
from loadtest.remote import open_remote
from switch.commands import HangUp
from switch.network import Endpoint


@click.command("hangup", short_help="End a call on a live switch.")
@click.argument("call")
@connect_options(usual=USUAL_SWITCH)
@json_option
def command(call: str, endpoint: Endpoint, as_json: bool) -> None:
    """End CALL, an id from `cardswitch calls`, and print its record.

    Both parties are hung up on. The call is billed to this moment, as `operator_hangup`.
    """
    record = trio.run(_hang_up, endpoint, call)
    if as_json:
        print_json(record)
    else:
        print("Ended {call} on {card} after {seconds} s, for ${total}".format_map(record))


async def _hang_up(endpoint: Endpoint, call: str) -> dict[str, Any]:
    async with open_remote(endpoint) as remote:
        return await remote.carry_out(HangUp(call))
