"""The SIP options of `cardswitch serve`."""

import logging
import socket
from collections.abc import Callable
from functools import wraps
from ipaddress import ip_address, ip_network
from itertools import cycle
from pathlib import Path
from typing import Any

import click

from cardswitch.cli.options import ADDRESS, FILE, Parsed
from ledger.errors import BadInput, quoted
from switch.network import Address
from switch.service.sip_side import SipConfig
from switch.sip.digest import Login
from switch.sip.logins import read_logins
from switch.sip.message import Peer
from switch.sip.settings import Network, SipSettings
from switch.sip.sockets import numeric
from switch.sip.trace import DEFAULT_MEGABYTES, TraceSettings

_LOOPBACK = ip_network("127.0.0.0/8"), ip_network("::1")

log = logging.getLogger(__name__)


def _parse_network(text: str) -> Network:
    try:
        return ip_network(text, strict=False)
    except ValueError:
        raise BadInput(f"{quoted(text)} is not an IP address or a network") from None


def sip_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Gives the command one argument, `sip`, which is None without `--sip`."""

    @click.option("--sip", type=ADDRESS, help="Take SIP calls here, over UDP and TCP.")
    @click.option(
        "--sip-route",
        type=ADDRESS,
        multiple=True,
        help="Where outbound SIP calls go. Repeat it for routes to fail over to, in order."
        "  [default: a built-in far end that echoes]",
    )
    @click.option("--sip-route-tcp", is_flag=True, help="Reach the routes over TCP.")
    @click.option(
        "--sip-route-credentials",
        type=FILE,
        multiple=True,
        help="A user:password line, for a route's challenge. One file, or one for each route.",
    )
    @click.option(
        "--sip-trunk",
        type=Parsed("ip[/bits]", _parse_network),
        multiple=True,
        help="Who may call.  [default: loopback]",
    )
    @click.option(
        "--sip-credentials",
        type=FILE,
        help="Challenge callers for one of this file's user:password lines.",
    )
    @click.option(
        "--sip-allow",
        type=Parsed("ip[/bits]", _parse_network),
        multiple=True,
        help="Who else may take part in a call: a phone behind a proxy, or a media gateway.",
    )
    @click.option("--sip-no-media", is_flag=True, help="Signalling only, for load tests.")
    @click.option(
        "--sip-trace",
        type=FILE,
        help="Write the signalling to this pcap file, with secrets masked.",
    )
    @click.option(
        "--sip-trace-limit",
        type=click.IntRange(1, 10_000),
        metavar="MB",
        help=f"Stop the trace at this size.  [default: {DEFAULT_MEGABYTES}]",
    )
    @click.option("--prompts", type=FILE, help="A folder of WAV files.  [default: espeak-ng]")
    @wraps(command)
    def with_sip(
        sip: Address | None,
        sip_route: tuple[Address, ...],
        sip_route_tcp: bool,
        sip_route_credentials: tuple[Path, ...],
        sip_trunk: tuple[Network, ...],
        sip_credentials: Path | None,
        sip_allow: tuple[Network, ...],
        sip_no_media: bool,
        sip_trace: Path | None,
        sip_trace_limit: int | None,
        prompts: Path | None,
        **arguments: Any,
    ) -> Any:
        of_routes = sip_route or sip_route_tcp or sip_route_credentials
        of_callers = sip_trunk or sip_credentials or sip_allow
        if sip_trace_limit and not sip_trace:
            raise BadInput("--sip-trace-limit needs --sip-trace")
        if not (sip or of_routes or of_callers or sip_no_media or sip_trace or prompts):
            return command(sip=None, **arguments)
        if not sip:
            raise BadInput("the SIP options need --sip")
        if of_routes and not sip_route:
            raise BadInput("--sip-route-tcp and --sip-route-credentials need --sip-route")
        listen, trunks = numeric(sip), sip_trunk or _LOOPBACK
        _check_listener(listen, trunks, sip_allow)
        transport = "TCP" if sip_route_tcp else "UDP"
        routes = [Peer(transport, *_route(route, listen)) for route in sip_route]
        if len(set(routes)) < len(routes):
            raise BadInput("--sip-route names one route twice")
        settings = SipSettings(
            routes[0] if routes else Peer("UDP", listen.host, 0),
            trunks,
            media=not sip_no_media,
            spare_routes=tuple(routes[1:]),
            allowed=sip_allow,
            route_logins=_route_logins(routes, sip_route_credentials),
            caller_logins=read_logins(sip_credentials) if sip_credentials else (),
        )
        limit_bytes = (sip_trace_limit or DEFAULT_MEGABYTES) * 10**6
        trace = TraceSettings(sip_trace, limit_bytes) if sip_trace else None
        return command(sip=SipConfig(listen, settings, prompts, not routes, trace), **arguments)

    return with_sip


def _check_listener(
    listen: Address, trunks: tuple[Network, ...], allowed: tuple[Network, ...]
) -> None:
    host = ip_address(listen.host)
    if host.is_unspecified or host.is_multicast:
        raise BadInput("--sip needs one address, since peers are told to reply to it")
    for option, networks in [("--sip-trunk", trunks), ("--sip-allow", allowed)]:
        if networks and all(network.version != host.version for network in networks):
            raise BadInput(f"--sip is IPv{host.version}, so no {option} could reach it")
    # Only a warning, since a program on this machine may pick any of its addresses to call from.
    if host.is_loopback:
        unlikely = not any(trunk.overlaps(local) for trunk in trunks for local in _LOOPBACK)
    else:
        unlikely = all(trunk.is_loopback for trunk in trunks)
    if unlikely:
        log.warning("no other machine can call %s: check --sip and --sip-trunk", listen)


def _route(given: Address, listen: Address) -> Address:
    family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
    route = numeric(given, family)
    host, ours = ip_address(route.host), ip_address(listen.host)
    if route == listen:
        raise BadInput("--sip-route is the switch itself")
    if host.is_unspecified or host.is_multicast or route.host == "255.255.255.255":
        raise BadInput(f"--sip-route {given} is not one host")
    if not route.port:
        raise BadInput(f"--sip-route {given} needs a port other than 0")
    if host.version != ours.version:
        raise BadInput(f"--sip is IPv{ours.version}, so it cannot reach --sip-route {given}")
    if ours.is_loopback and not host.is_loopback and not _is_this_machine(route.host, family):
        raise BadInput(f"--sip is on loopback, so it cannot reach --sip-route {given}")
    return route


def _is_this_machine(host: str, family: int) -> bool:
    try:
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.bind((host, 0))
    except OSError:
        return False
    return True


def _route_logins(routes: list[Peer], files: tuple[Path, ...]) -> dict[Peer, Login]:
    if len(files) not in (0, 1, len(routes)):
        raise BadInput("give --sip-route-credentials once, or once for each --sip-route")
    logins = {}
    for route, path in zip(routes, cycle(files), strict=False):
        logins[route], *others = read_logins(path)
        if others:
            raise BadInput(f"{path}: a route takes one user:password line")
    return logins
