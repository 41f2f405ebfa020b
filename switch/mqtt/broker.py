"""Where the broker is, and how payloads are written."""

import json
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import msgpack

from ledger.errors import BadInput, quoted
from switch.network import Address, client_tls

FORMATS = ("msgpack", "json")
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    address: Address
    prefix: str
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    @property
    def client_settings(self) -> dict[str, Any]:
        return {
            "hostname": self.address.host,
            "port": self.address.port,
            "username": self.username,
            "password": self.password,
            "tls_context": self.tls,
        }


def parse_broker(url: str, authority: Path | None = None) -> Broker:
    """No error repeats the URL, which may hold a password."""
    try:
        parts = urlsplit(url)
        address = Address(parts.hostname or "", parts.port or _PORTS[parts.scheme])
        levels = [topic_level(level) for level in parts.path.split("/") if level]
        if not address.host or parts.scheme not in _PORTS or parts.query or parts.fragment:
            raise ValueError
    except (ValueError, KeyError):
        raise BadInput("--mqtt takes mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/PREFIX]") from None
    if authority and parts.scheme == "mqtt":
        raise BadInput("--mqtt-ca needs an mqtts:// URL")
    return Broker(
        address,
        "/".join(levels) or "cardswitch",
        unquote(parts.username or "") or None,
        unquote(parts.password or "") or os.environ.get("CARDSWITCH_MQTT_PASSWORD"),
        client_tls(authority) if parts.scheme == "mqtts" else None,
    )


def topic_level(text: str) -> str:
    """Text that stays one level of a topic, and is never a wildcard."""
    if not re.fullmatch(r"[\w.-]{1,64}", text, re.ASCII):
        raise BadInput(f"{quoted(text)} is not 1 to 64 letters, digits, dots and dashes")
    return text


def encode(payload: dict[str, Any], payload_format: str) -> bytes:
    return (
        json.dumps(payload).encode() if payload_format == "json" else bytes(msgpack.packb(payload))
    )


def decode(data: bytes) -> dict[str, Any] | None:
    """Either format; None for something that we did not send."""
    try:
        payload = json.loads(data) if data.startswith(b"{") else msgpack.unpackb(data)
    except (ValueError, RecursionError):
        return None
    return payload if isinstance(payload, dict) else None
