"""Hypercorn on the switch's own listeners. Whatever a connection does, it costs only itself.

Hypercorn's own loop has no limit on connections, and waits for ever for a client that has stopped
reading. So each connection is accepted here, and handed to it.
"""

import logging
import ssl
from collections.abc import Collection
from contextlib import closing
from typing import Any, NoReturn, cast

import trio
from hypercorn.app_wrappers import ASGIWrapper
from hypercorn.config import Config
from hypercorn.trio.tcp_server import TCPServer
from hypercorn.trio.worker_context import WorkerContext
from hypercorn.typing import ConnectionState

from switch.http.app import build_app
from switch.http.backend import Backend
from switch.http.guard import Guard, RoleOf

MAX_CONNECTIONS = 256
MAX_MESSAGE_BYTES = 16 * 1024  # Of a WebSocket.
IDLE_SECONDS = 10  # For the TLS handshake, and for a request's headers.
STALLED_SECONDS = 10
PING_SECONDS = 15
FAREWELL_SECONDS = 1
READ_BYTES = 4096  # Small, so that timers get their turn between reads.
WRITE_BYTES = 64 * 1024

log = logging.getLogger(__name__)


class HttpServer:
    def __init__(
        self, backend: Backend, names: Collection[str], role_of: RoleOf, tls: ssl.SSLContext | None
    ) -> None:
        self.connections = 0
        self._backend, self._tls = backend, tls
        self._app = ASGIWrapper(cast(Any, Guard(build_app(backend), names, role_of)))
        self._context = WorkerContext(None)
        self._config = config = Config()
        config.errorlog, config.include_server_header = log, False
        config.keep_alive_timeout = config.ssl_handshake_timeout = IDLE_SECONDS
        config.websocket_max_message_size = MAX_MESSAGE_BYTES
        config.websocket_ping_interval = PING_SECONDS

    async def run(self, listeners: list[trio.SocketListener]) -> NoReturn:
        """Until cancelled. After a bug of ours it starts again, and the calls never know."""
        while True:
            try:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._backend.run)
                    for listener in listeners:
                        nursery.start_soon(self._accept, listener, nursery)
            except Exception:
                log.exception("http_failed")
                await trio.sleep(1)

    async def flush(self) -> None:
        """End the streams, and give the requests in hand a moment to be answered."""
        self._backend.events.close()
        await self._context.terminated.set()
        with trio.move_on_after(FAREWELL_SECONDS):
            while self.connections:
                await trio.sleep(0.01)

    async def _accept(self, listener: trio.SocketListener, nursery: trio.Nursery) -> NoReturn:
        while True:
            try:
                stream = await listener.accept()
            except OSError as error:  # Such as too many open files.
                log.warning("connection_refused", extra={"error": error.strerror})
                await trio.sleep(0.1)
                continue
            if self.connections < MAX_CONNECTIONS:
                self.connections += 1
                nursery.start_soon(self._serve, stream)
            else:
                log.warning("connection_refused", extra={"error": f"{MAX_CONNECTIONS} are open"})
                stream.socket.close()

    async def _serve(self, accepted: trio.SocketStream) -> None:
        async def close_when_over() -> None:
            with closing(accepted.socket):  # That ends a write, which Hypercorn shields.
                await plain.ended.wait()
            # After an offer to upgrade, or a pipelined request, Hypercorn would never notice.
            nursery.cancel_scope.cancel()

        plain = _ImpatientStream(accepted)
        stream: Any = plain
        if self._tls:
            stream = trio.SSLStream(stream, self._tls, server_side=True, https_compatible=True)
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(close_when_over)
                await _Connection(
                    self._app, self._config, self._context, ConnectionState({}), stream
                )
                nursery.cancel_scope.cancel()
        except Exception as error:  # Its text may quote the request, and so a code.
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            log.warning("connection_dropped", extra={"error": type(error).__name__})
        finally:
            self.connections -= 1


async def _stay_on_http_1(request: object) -> None:
    pass


class _Connection(TCPServer):
    """Hypercorn's would wait out its idle time, and keep its place, after the client left."""

    _gone = False

    async def _read_data(self) -> None:
        # Java's client offers HTTP/2 unasked. But our limits count connections, not streams.
        cast(Any, self.protocol.protocol)._check_protocol = _stay_on_http_1
        await super()._read_data()
        self._gone = True
        await self.idle_task.stop()

    async def _idle_timeout(self) -> None:
        if not self._gone:
            await super()._idle_timeout()


class _ImpatientStream(trio.abc.Stream):
    """It closes when its reader stalls."""

    def __init__(self, stream: trio.SocketStream) -> None:
        self._stream, self.socket = stream, stream.socket
        self.ended = trio.Event()

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        try:
            await self._send_all(data)
        except trio.BrokenResourceError:
            self.ended.set()
            raise

    async def _send_all(self, data: bytes | bytearray | memoryview) -> None:
        for start in range(0, len(data), WRITE_BYTES):
            with trio.move_on_after(STALLED_SECONDS) as patience:
                await self._stream.send_all(data[start : start + WRITE_BYTES])
            if patience.cancelled_caught:
                log.warning("connection_dropped", extra={"error": "the client stopped reading"})
                self.socket.close()
                raise trio.BrokenResourceError

    async def wait_send_all_might_not_block(self) -> None:
        await self._stream.wait_send_all_might_not_block()

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        return await self._stream.receive_some(min(max_bytes or READ_BYTES, READ_BYTES))

    async def aclose(self) -> None:
        self.ended.set()
        await self._stream.aclose()
