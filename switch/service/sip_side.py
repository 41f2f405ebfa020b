"""The SIP side of a node. It is opened before the ledger, so that a fault changes nothing."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

import trio
from prometheus_client import Metric

from ledger.stores import Store
from switch.network import Address
from switch.realtime import RealTimeSwitch
from switch.sip.far_end import FarEnd
from switch.sip.settings import SipSettings
from switch.sip.sockets import SipSockets
from switch.sip.trace import Trace, TraceSettings
from switch.sip.transport import SipServer
from switch.sip.voice import Voice
from switch.tariff.tariff import Tariff

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SipConfig:
    listen: Address
    settings: SipSettings
    prompts: Path | None
    built_in_far_end: bool = False  # It takes the place of the route, once it has a port.
    trace: TraceSettings | None = None


class SipSide:
    def __init__(self, stack: ExitStack, config: SipConfig, tariff: Tariff) -> None:
        self._settings, self._access_numbers = config.settings, tariff.access_numbers
        self._voice = Voice(config.prompts) if config.settings.media else None
        self._sockets = SipSockets(stack, config.listen)
        self.address = self._sockets.address
        self._far_end = self._trace = None
        if config.built_in_far_end:
            self._far_end = FarEnd(stack, self.address.host)
            self._settings = replace(config.settings, route=self._far_end.route)
        if config.trace:
            trace = Trace(config.trace, self.address, self._access_numbers.__contains__)
            self._trace = stack.enter_context(closing(trace))

    def start(
        self, nursery: trio.Nursery, switch: RealTimeSwitch
    ) -> Callable[[], Iterator[Metric]]:
        """Returns what gives its metrics."""
        server = SipServer(switch, self._sockets, self._settings, self._voice, self._trace)
        nursery.start_soon(server.run)
        if self._far_end:
            nursery.start_soon(self._far_end.run)
            log.warning("sip_built_in_far_end", extra={"advice": "--sip-route places real calls"})
        return server.metrics

    def first_call_advice(self, store: Store) -> str:
        if not self._far_end:
            return ""
        number = next(iter(self._access_numbers), "service")
        advice = (
            f"Call sip:{number}@{self.address}, and key a card's code and a number such as"
            " 208-555-0123.\nWith no --sip-route, that call is answered by an echo.\n"
        )
        if store.card(1) is None:
            advice += "For a code, run `cardswitch card issue --balance 5` on this ledger.\n"
        return advice
