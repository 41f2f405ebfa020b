"""`cardswitch serve`"""

import os
import re
import socket
from pathlib import Path

import click
import trio

from cardswitch.cli.options import (
    ADDRESS,
    DURATION,
    FILE,
    SPEED,
    LedgerPlace,
    Parsed,
    ledger_options,
    mqtt_ca_option,
    tariff_option,
)
from cardswitch.cli.sip_options import sip_options
from ledger.errors import BadInput
from switch.control.board import MAX_LINES
from switch.mqtt.broker import FORMATS, parse_broker, topic_level
from switch.network import Address, read_token, server_tls
from switch.service.http_side import HttpConfig
from switch.service.logs import json_logs
from switch.service.node import DEFAULT_METRICS, NodeConfig, serve
from switch.service.signals import reloads_put_off
from switch.service.sip_side import SipConfig
from switch.wire.session import Tokens

_CALLER_TOKEN, _OPERATOR_TOKEN = "CARDSWITCH_CALLER_TOKEN", "CARDSWITCH_OPERATOR_TOKEN"


@click.command("serve", short_help="Run the switch in real time.")
@ledger_options
@tariff_option
@click.option("--listen", type=ADDRESS, default="127.0.0.1:7800", help="For the wire protocol.")
@click.option("--metrics", type=ADDRESS, help=f"For Prometheus.  [default: {DEFAULT_METRICS}]")
@click.option("--http", type=ADDRESS, help="For the HTTP API and the console.")
@click.option(
    "--http-name",
    "http_names",
    multiple=True,
    metavar="HOST",
    help="A name that HTTP clients call this host by. Repeatable.",
)
@click.option("--speed", type=SPEED, default="1", help="Run the clock this many times as fast.")
@click.option(
    "--trunks", type=click.IntRange(0, MAX_LINES), default=MAX_LINES, help="Callers at once."
)
@click.option(
    "--drain", type=DURATION, default="5s", help="How long calls may go on after SIGTERM."
)
@click.option(
    "--lease",
    type=DURATION,
    default="30s",
    help="On PostgreSQL, how long before others settle our calls.",
)
@click.option(
    "--node", type=Parsed("name", topic_level), help="[default: the host name and the port]"
)
@click.option("--mqtt", metavar="URL", help="Publish to mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT].")
@click.option("--mqtt-format", type=click.Choice(FORMATS), default=FORMATS[0], help="Of payloads.")
@mqtt_ca_option
@sip_options
@click.option("--tls-cert", type=FILE, help="Serve the wire and HTTP over TLS, with this PEM file.")
@click.option("--tls-key", type=FILE, help="Its private key, if that is in another file.")
@click.option("--caller-token-file", type=FILE, help=f"Callers' token, or ${_CALLER_TOKEN}.")
@click.option("--operator-token-file", type=FILE, help=f"Operators' token, or ${_OPERATOR_TOKEN}.")
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning"]),
    default="info",
    help="Info logs each call.",
)
def command(
    ledger: LedgerPlace,
    tariff_name: str,
    listen: Address,
    metrics: Address | None,
    http: Address | None,
    http_names: tuple[str, ...],
    speed: float,
    trunks: int,
    drain: int,
    lease: int,
    node: str | None,
    mqtt: str | None,
    mqtt_format: str,
    mqtt_ca: Path | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    caller_token_file: Path | None,
    operator_token_file: Path | None,
    log_level: str,
    sip: SipConfig | None,
) -> None:
    """Run the switch in real time, creating the ledger if need be.

    SIGHUP reloads the tariff. SIGTERM or Ctrl-C drains and settles; a second one stops waiting.
    Any address but loopback needs TLS and both tokens.
    """
    if http_names and not http:
        raise BadInput("--http-name needs --http")
    config = NodeConfig(
        name=node or _usual_name(listen),
        tariff_name=tariff_name,
        listen=listen,
        metrics=metrics,
        speed=speed,
        trunks=trunks,
        drain_ms=drain,
        tokens=Tokens(
            read_token(caller_token_file, _CALLER_TOKEN),
            read_token(operator_token_file, _OPERATOR_TOKEN),
        ),
        tls=server_tls(tls_cert, tls_key) if tls_cert else None,
        broker=parse_broker(mqtt, mqtt_ca) if mqtt else None,
        mqtt_format=mqtt_format,
        sip=sip,
        lease_ms=lease,
        http=http and HttpConfig(http, ledger.location, ledger.key_file, http_names),
    )
    with reloads_put_off(), json_logs(log_level) as logs:
        trio.run(serve, config, lambda: ledger.open(create=True), logs)


def _usual_name(listen: Address) -> str:
    """Two nodes with one name would keep taking each other's connection to the broker."""
    host = re.sub(r"[^\w.-]", "-", socket.gethostname(), flags=re.ASCII)[:50]
    return f"{host}-{listen.port or os.getpid()}"
