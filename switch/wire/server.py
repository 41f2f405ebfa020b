"""Serves the wire protocol over TCP or TLS. Whatever a connection does, it costs only itself."""

import logging
import ssl
from contextlib import closing, suppress

import trio

from ledger.audit import audit
from ledger.errors import BadInput, LedgerUnavailable
from ledger.model import Reason
from ledger.requests import Refused
from ledger.stores.sql import SqlStore
from ledger.views import audit_view
from switch.commands import Result
from switch.control.messages import Dropped
from switch.realtime import RealTimeSwitch
from switch.wire import messages as wire
from switch.wire.session import Session, Tokens

MAX_CONNECTIONS = 512
# With this much unsent, a connection's new callers hear congestion. With the most, it is dropped.
BEHIND_BYTES, MAX_UNSENT_BYTES = 1024 * 1024, 32 * 1024 * 1024
WRITE_BYTES = 64 * 1024  # A client that takes this much in the time of silence is still reading.
HELLO_SECONDS = 5
FAREWELL_SECONDS = 1
READ_BYTES = 4096  # Small, so that timers get their turn between reads.

log = logging.getLogger(__name__)


class WireServer:
    def __init__(
        self,
        switch: RealTimeSwitch,
        store: SqlStore,
        tokens: Tokens,
        tls: ssl.SSLContext | None,
    ) -> None:
        self.switch, self.tokens = switch, tokens
        self.connections: set[_Connection] = set()
        self._store, self._tls = store, tls
        self._one_audit = trio.CapacityLimiter(1)

    async def serve(self, stream: trio.SocketStream) -> None:
        """Never raises, since that would end the listener and every other connection."""
        if len(self.connections) >= MAX_CONNECTIONS:
            log.warning("connection_refused", extra={"error": f"{MAX_CONNECTIONS} are open"})
            return
        secured: trio.abc.Stream = stream
        if self._tls:
            secured = trio.SSLStream(stream, self._tls, server_side=True, https_compatible=True)
        connection = _Connection(self, secured)
        self.connections.add(connection)
        try:
            await connection.run()
        finally:
            self.connections.remove(connection)

    async def flush(self) -> None:
        with trio.move_on_after(FAREWELL_SECONDS):
            for connection in list(self.connections):
                await connection.flush()

    async def audit(self) -> Result:
        def run() -> Result:
            try:
                with closing(self._store.reopen()) as store:
                    return audit_view(audit(store))
            except (LedgerUnavailable, BadInput) as error:
                log.error("audit_failed", extra={"error": str(error)})
                return Refused(Reason.LEDGER_UNAVAILABLE, f"no audit was made: {error}")

        return await trio.to_thread.run_sync(run, limiter=self._one_audit, abandon_on_cancel=True)


class _Connection:
    def __init__(self, server: WireServer, stream: trio.abc.Stream) -> None:
        self._switch, self._stream = server.switch, stream
        self._session = Session(
            server.switch,
            server.tokens,
            server.audit,
            lambda task: self._tasks.start_soon(task),
            self._wake,
        )
        self._output = trio.Event()
        self._receiving = trio.CancelScope()
        self._writable, self._sending = True, False
        self._fault = ""

    async def run(self) -> None:
        session, alive_ms = self._session, None
        async with trio.open_nursery() as self._tasks:
            self._tasks.start_soon(self._send)
            with self._receiving:
                alive_ms = await self._receive()
            if self._fault:
                log.warning(
                    "connection_dropped", extra={"error": self._fault, "calls": len(session.lines)}
                )
                session.write(wire.Error(self._fault))
            session.open = False
            dropped = [Dropped(line, Reason.LINE_LOST) for line in session.lines.values()]
            await self._switch.send_all(dropped, alive_ms or self._switch.tick())
            await self.flush()
            self._tasks.cancel_scope.cancel()

    async def flush(self) -> None:
        with trio.move_on_after(FAREWELL_SECONDS):
            while self._writable and (self._sending or self._session.frames.outgoing):
                await trio.sleep(0.002)

    async def _receive(self) -> int | None:
        """Returns the last sign of life if the peer fell silent."""
        alive_ms = self._switch.tick()
        with trio.move_on_after(HELLO_SECONDS) as patience:
            try:
                while data := await self._stream.receive_some(READ_BYTES):
                    self._session.receive(data)
                    if self._session.role:
                        alive_ms = self._switch.now_ms
                        patience.deadline = trio.current_time() + wire.SILENCE_SECONDS
            except wire.ProtocolError as error:
                self._fault = str(error)
            except trio.BrokenResourceError:
                pass
            except Exception:
                log.exception("connection_failed")
            return None
        self._fault = "the connection fell silent"
        return alive_ms

    async def _send(self) -> None:
        with suppress(trio.BrokenResourceError), trio.CancelScope() as patience:
            while True:
                await self._output.wait()
                self._output, self._sending = trio.Event(), True
                data = memoryview(self._session.frames.take())
                for start in range(0, len(data), WRITE_BYTES):
                    patience.deadline = trio.current_time() + wire.SILENCE_SECONDS
                    await self._stream.send_all(data[start : start + WRITE_BYTES])
                    self._session.behind = len(data) - start > BEHIND_BYTES
                patience.deadline, self._sending = float("inf"), False
        self._give_up("the client stopped reading" if patience.cancelled_caught else "")

    def _wake(self) -> None:
        self._output.set()
        if (unsent := len(self._session.frames.outgoing)) > BEHIND_BYTES:
            self._session.behind = True
        if unsent > MAX_UNSENT_BYTES:
            self._give_up("the client stopped reading")

    def _give_up(self, fault: str) -> None:
        self._fault = self._fault or fault
        self._writable = self._session.open = False
        self._receiving.cancel()
