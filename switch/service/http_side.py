"""The HTTP side of a node. It listens before the ledger is opened, so a fault changes nothing."""

import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import trio

from ledger.stores.opening import open_store
from switch.network import Address
from switch.realtime import RealTimeSwitch
from switch.wire.messages import ProtocolError
from switch.wire.session import Tokens


@dataclass(frozen=True)
class HttpConfig:
    listen: Address
    ledger: str = field(repr=False)  # For the processes that read it. A URL may hold a password.
    key_file: Path | None = None
    names: tuple[str, ...] = ()  # That clients may call this host, besides its address.


class HttpSide:
    def __init__(self, config: HttpConfig, listeners: list[trio.SocketListener]) -> None:
        self._config, self._listeners = config, listeners
        self.address = Address(config.listen.host, listeners[0].socket.getsockname()[1])

    def prepare(
        self,
        switch: RealTimeSwitch,
        node: str,
        trouble: Callable[[], str | None],
        tokens: Tokens,
        tls: ssl.SSLContext | None,
    ) -> None:
        """Before any call is up, since the imports take a while."""
        from switch.http.backend import Backend
        from switch.http.server import HttpServer

        config = self._config
        backend = Backend(
            switch, partial(open_store, config.ledger, config.key_file), node, trouble
        )
        names = config.listen.host, *config.names
        self._server = HttpServer(backend, names, partial(_role, tokens), tls)

    async def run(self) -> None:
        await self._server.run(self._listeners)

    async def flush(self) -> None:
        await self._server.flush()


def _role(tokens: Tokens, token: str) -> str | None:
    try:
        return tokens.role(token)
    except ProtocolError:
        return None
