"""A connection to a live switch, under trio."""

import os
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from typing import Any

import trio

from ledger.errors import BadInput
from ledger.requests import Refused
from switch.commands import AnyCommand, Result
from switch.network import Endpoint
from switch.wire import messages as wire
from switch.wire.client import CONNECTION_LOST, PING_SECONDS, Client, OnResult

CONNECT_SECONDS = 10
READ_BYTES = 4096


class Remote(Client):
    def __init__(self, stream: trio.abc.Stream, token: str) -> None:
        self._stream, self._output = stream, trio.Event()
        self.changed = trio.Event()  # Set, and replaced, whenever something arrives.
        super().__init__(token, lambda: self._output.set())

    async def result(self, start: Callable[[OnResult], None]) -> Result:
        results: list[Result] = []
        start(results.append)
        while not (results or self.lost):
            await self.changed.wait()
        return results[0] if results else CONNECTION_LOST

    async def carry_out(self, command: AnyCommand) -> dict[str, Any]:
        """Raises `BadInput` if it is refused."""
        result = await self.result(partial(self.command, command))
        if isinstance(result, Refused):
            raise BadInput(result.message or result.reason)
        return result

    async def run(self) -> None:
        """Returns when the connection is lost, having told everyone who was waiting."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._send)
            nursery.start_soon(self._keep_alive)
            self.lose(await self._receive())
            self.changed.set()
            nursery.cancel_scope.cancel()

    async def _receive(self) -> str:
        with trio.move_on_after(CONNECT_SECONDS) as patience:
            try:
                while data := await self._stream.receive_some(READ_BYTES):
                    patience.deadline = trio.current_time() + wire.SILENCE_SECONDS
                    self.receive(data)
                    self.changed.set()
                    self.changed = trio.Event()
            except (wire.ProtocolError, trio.BrokenResourceError) as error:
                return str(error.__cause__ or error) or "the connection broke"
            return "the switch closed the connection"
        return "the switch fell silent"

    async def _send(self) -> None:
        try:
            while True:
                await self._output.wait()
                self._output = trio.Event()
                await self._stream.send_all(self.frames.take())
        except trio.BrokenResourceError as error:
            if isinstance(error.__cause__, ssl.SSLError):  # Receiving cannot tell that cause.
                self.lost = str(error.__cause__)

    async def _keep_alive(self) -> None:
        while True:
            await trio.sleep(PING_SECONDS)
            self.ping()


@contextmanager
def ungrouped() -> Iterator[None]:
    """Users should catch their own exception, not a group from our nursery."""
    try:
        yield
    except BaseExceptionGroup as group:
        if len(group.exceptions) > 1:
            raise
        only = group.exceptions[0]
    else:
        return
    raise only


@asynccontextmanager
async def open_remote(endpoint: Endpoint) -> AsyncIterator[Remote]:
    address = endpoint.address
    try:
        with trio.fail_after(CONNECT_SECONDS):
            stream: trio.abc.Stream = await trio.open_tcp_stream(address.host, address.port)
    except (OSError, trio.TooSlowError, UnicodeError) as error:
        causes = getattr(error.__cause__, "exceptions", [error])
        why = (
            os.strerror(causes[0].errno)
            if (getattr(causes[0], "errno", 0) or 0) > 0
            else str(error)
        )
        raise BadInput(f"cannot connect to {address}: {why or 'timed out'}") from None
    if endpoint.tls:
        stream = trio.SSLStream(
            stream, endpoint.tls, server_hostname=address.host, https_compatible=True
        )
    remote = Remote(stream, endpoint.token)
    with ungrouped():
        async with stream, trio.open_nursery() as nursery:
            nursery.start_soon(remote.run)
            while not (remote.welcome or remote.changed.is_set()):
                await remote.changed.wait()
            if not remote.welcome:
                raise BadInput(f"cannot connect to {address}: {remote.lost}")
            yield remote
            nursery.cancel_scope.cancel()
