"""Addresses, tokens and TLS, for every listener and client."""

import ipaddress
import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ledger.errors import BadInput, quoted
from switch.files.text import read_text

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "CARDSWITCH_TOKEN"
MIN_TOKEN_CHARACTERS, MAX_TOKEN_CHARACTERS = 16, 1000


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_address(text: str) -> Address:
    """`HOST:PORT`. With no host, it is loopback."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 65536):
        raise BadInput(f"{quoted(text)} is not an address such as 127.0.0.1:7800")
    return Address(host.strip("[]") or LOOPBACK, int(port))


def read_token(path: Path | None, variable: str) -> str:
    """From a file or the environment, never an argument, which any local user could see."""
    token = read_text(path, MAX_TOKEN_CHARACTERS) if path else os.environ.get(variable, "")
    if (path or token) and len(token.strip()) < MIN_TOKEN_CHARACTERS:
        raise BadInput(f"{path or variable}: a token has {MIN_TOKEN_CHARACTERS} characters or more")
    return token.strip()


def server_tls(certificate: Path, key: Path | None) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key)
    except OSError as error:
        raise BadInput(f"{certificate}: cannot load the certificate and its key: {error}") from None
    return context


def client_tls(authority: Path | None) -> ssl.SSLContext:
    """Trusts `authority`, or else the system's authorities."""
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise BadInput(f"{authority}: cannot load the certificate authority: {error}") from None


@dataclass(frozen=True)
class Endpoint:
    address: Address
    token: str = field(repr=False)
    tls: ssl.SSLContext | None

    @classmethod
    def at(
        cls, address: Address, token: str | None = None, tls_ca: Path | None = None
    ) -> "Endpoint":
        """Anything but loopback is reached over TLS, so a token never crosses a network bare."""
        tls = client_tls(tls_ca) if tls_ca or not address.is_loopback else None
        return cls(address, token or read_token(None, TOKEN_VARIABLE), tls)
