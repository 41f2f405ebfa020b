"""The options of every command that can reach a live switch."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from cardswitch.cli.options import FILE, Parsed
from ledger.errors import BadInput
from switch.network import TOKEN_VARIABLE, Address, Endpoint, parse_address, read_token

Command = Callable[..., Any]

USUAL_SWITCH = "127.0.0.1:7800"


def connect_options(*, several: bool = False, usual: str = "") -> Callable[[Command], Command]:
    """Gives the command `endpoint`, which is None in virtual time; or else a list, `endpoints`."""
    about = "Use live switches: repeat it, or use commas." if several else "Use a live switch."
    about = "The switch, or any node of a cluster." if usual else about
    addresses = Parsed("host:port", lambda text: [parse_address(part) for part in text.split(",")])

    def decorate(command: Command) -> Command:
        @click.option(
            "--connect", type=addresses, multiple=True, default=[usual] if usual else [], help=about
        )
        @click.option(
            "--token-file", type=FILE, help=f"The operators' token, or ${TOKEN_VARIABLE}."
        )
        @click.option("--tls-ca", type=FILE, help="Use TLS, and trust this certificate authority.")
        @wraps(command)
        def with_endpoints(
            connect: tuple[list[Address], ...],
            token_file: Path | None,
            tls_ca: Path | None,
            **arguments: Any,
        ) -> Any:
            token = read_token(token_file, TOKEN_VARIABLE) if connect else ""
            endpoints = [
                Endpoint.at(address, token, tls_ca) for group in connect for address in group
            ]
            if several:
                return command(endpoints=endpoints, **arguments)
            if len(endpoints) > 1:
                raise BadInput("--connect takes one address here")
            return command(endpoint=next(iter(endpoints), None), **arguments)

        return with_endpoints

    return decorate


def sip_option(command: Command) -> Command:
    """Gives the command `target`, which is None without `--sip`. Put it below `connect_options`."""

    @click.option(
        "--sip", type=FILE, metavar="TARGET.toml", help="Call the switch that this file describes."
    )
    @wraps(command)
    def with_target(sip: Path | None, **arguments: Any) -> Any:
        if sip is None:
            return command(target=None, **arguments)
        if arguments.get("endpoint") or arguments.get("endpoints"):
            raise BadInput("give either --sip or --connect, not both")
        from loadtest.sip.target import read_target

        return command(target=read_target(sip), **arguments)

    return with_target
