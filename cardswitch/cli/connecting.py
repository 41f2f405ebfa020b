"""The options of every command that can reach a live switch."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from cardswitch.cli.options import FILE, Parsed
from loadtest.remote import TOKEN_VARIABLE, Endpoint
from switch.network import Address, parse_address, read_token


def connect_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Gives the command one argument, `endpoint`, which is None in virtual time."""

    @click.option("--connect", type=Parsed("host:port", parse_address), help="Use a live switch.")
    @click.option("--token-file", type=FILE, help=f"Its operators' token, or ${TOKEN_VARIABLE}.")
    @click.option("--tls-ca", type=FILE, help="Use TLS, and trust this certificate authority.")
    @wraps(command)
    def with_endpoint(
        connect: Address | None, token_file: Path | None, tls_ca: Path | None, **arguments: Any
    ) -> Any:
        endpoint = None
        if connect:
            endpoint = Endpoint.at(connect, read_token(token_file, TOKEN_VARIABLE), tls_ca)
        return command(endpoint=endpoint, **arguments)

    return with_endpoint
