"""`cardswitch console`"""

from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import trio

from cardswitch.cli.options import ADDRESS, tariff_option
from ledger.codes import new_code, printed_code
from ledger.errors import BadInput
from ledger.stores.opening import open_store
from loadtest.load.background import background_profiles, keep_busy
from loadtest.load.profile import Profile
from loadtest.remote import open_remote, ungrouped
from switch.cards import card_plan
from switch.commands import Issue
from switch.control.board import MAX_LINES
from switch.mqtt.broker import FORMATS
from switch.network import LOOPBACK, Address, Endpoint
from switch.service.http_side import HttpConfig
from switch.service.logs import json_logs
from switch.service.node import NodeConfig, serve
from switch.tariff.loading import load_tariff
from switch.tariff.tariff import Tariff
from switch.wire.session import Tokens

_ANY_PORT = Address(LOOPBACK, 0)
_FACE = "5.00"


@click.command("console", short_help="Try the console in a browser, on a throw-away switch.")
@tariff_option
@click.option("--http", type=ADDRESS, default="127.0.0.1:7880", help="Where to serve the console.")
def command(tariff_name: str, http: Address) -> None:
    """Run a switch with some cards and simulated callers, and serve its console.

    Ctrl-C stops it and deletes its ledger. For a ledger of your own, use `cardswitch serve --http`.
    """
    if not http.is_loopback:
        raise BadInput(f"{http} is not loopback; for that, use `cardswitch serve --http` with TLS")
    tariff = load_tariff(tariff_name)
    card_plan(tariff, None)
    profiles = background_profiles(tariff)
    with TemporaryDirectory(prefix="cardswitch-console-") as folder:
        ledger = str(Path(folder, "cardswitch.db"))
        config = NodeConfig(
            name="console",
            tariff_name=tariff_name,
            listen=_ANY_PORT,
            metrics=_ANY_PORT,
            speed=1,
            trunks=MAX_LINES,
            drain_ms=0,
            tokens=Tokens(),
            tls=None,
            broker=None,
            mqtt_format=FORMATS[0],
            http=HttpConfig(http, ledger),
            companion=partial(_welcome, tariff, profiles),
        )
        with (
            closing(open_store(ledger, create=True)) as store,
            json_logs("warning") as logs,
            ungrouped(),
        ):
            trio.run(serve, config, lambda: store, logs)


async def _welcome(
    tariff: Tariff, profiles: list[Profile], addresses: Mapping[str, Address]
) -> None:
    endpoint, code = Endpoint(addresses["listen"], "", None), new_code(tariff.ivr.code_digits)
    async with open_remote(endpoint) as remote:
        [card] = (await remote.carry_out(Issue([code], balance=_FACE)))["cards"]
    print(
        f"The console is at http://{addresses['http']}/\n"
        f"On its phone, try card {card}, which has ${_FACE}: key {printed_code(code)},"
        f" and call {tariff.terms.home_area_codes[0]} 555 0123.\n"
        f"From a terminal: cardswitch calls --connect {endpoint.address}\n"
        "Ctrl-C stops the switch and deletes its ledger.",
        flush=True,
    )
    await keep_busy(endpoint, tariff, profiles)
