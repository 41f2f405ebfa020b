"""An agent's sockets, under trio."""

import errno
import logging
import os
import resource
import selectors
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from ipaddress import ip_address
from typing import Any, NoReturn

import trio

from ledger.errors import BadInput, quoted
from switch.network import Address
from switch.sip.message import MAX_MESSAGE_BYTES, Malformed, Peer, StreamSplitter
from switch.sip.paths import Path
from switch.sip.rtp import FRAME_MS
from switch.sip.user_agent import UserAgent

MAX_TCP_CONNECTIONS = 256
MAX_UNSENT_MESSAGES = 4096
TCP_IDLE_SECONDS = 7 * 3600  # Past the longest call.
DIALLED_IDLE_SECONDS = 60  # To anyone but a route. It is opened again when needed.
CONNECT_SECONDS = 5
RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024
DATAGRAMS_AT_ONCE = 64
# Waking costs as much as a message, so under load with no sound to relay we let a few gather.
PAUSE_SECONDS_A_DIALOG, MAX_PAUSE_SECONDS = 10e-6, 0.01
QUIET_TICK_SECONDS = 0.1
UNREACHABLE_LOG_MS = 10_000
OPEN_FILES = 4096
_BIND_TRIES = 50
# Linux's IP_RECVERR and IPV6_RECVERR, which let a UDP socket hear of ICMP errors.
_RECEIVE_ERRORS = {
    socket.AF_INET: (socket.IPPROTO_IP, 11),
    socket.AF_INET6: (socket.IPPROTO_IPV6, 25),
}
_UNDELIVERABLE = errno.ECONNREFUSED, errno.EHOSTUNREACH, errno.ENETUNREACH

OnMessage = Callable[[bytes, Peer, bool], None]
_Outbox = tuple[trio.MemorySendChannel[bytes], trio.MemoryReceiveChannel[bytes]]

log = logging.getLogger(__name__)


class SipSockets:
    """UDP and TCP on one port, bound before the rest starts so that a fault changes nothing."""

    def __init__(self, stack: ExitStack, address: Address, open_files: int = OPEN_FILES) -> None:
        for tries_left in reversed(range(_BIND_TRIES)):
            try:
                with ExitStack() as attempt:
                    self.udp = attempt.enter_context(
                        bound(address.host, address.port, socket.SOCK_DGRAM)
                    )
                    self.address = Address(address.host, self.udp.getsockname()[1])
                    self.tcp = attempt.enter_context(bound(*self.address, socket.SOCK_STREAM))
                    stack.push(attempt.pop_all())
                break
            except OSError as error:
                # A port that the system chose for UDP may be taken for TCP.
                if address.port or error.errno != errno.EADDRINUSE or not tries_left:
                    raise BadInput(f"cannot take SIP on {address}: {error.strerror}") from None
        self.udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        if sys.platform == "linux":
            self.udp.setsockopt(*_RECEIVE_ERRORS[self.udp.family], 1)
        self.tcp.listen()
        _allow_many_sockets(open_files)


def numeric(address: Address, family: int = socket.AF_INET) -> Address:
    """A name is looked up once, at the start."""
    try:
        return Address(str(ip_address(address.host)), address.port)
    except ValueError:
        pass
    try:
        return Address(str(socket.getaddrinfo(address.host, None, family)[0][4][0]), address.port)
    except (OSError, UnicodeError):
        raise BadInput(f"there is no host named {quoted(address.host)}") from None


def bound(host: str, port: int, kind: int) -> socket.socket:
    sock = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind)
    try:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        sock.bind((host, port))
        sock.setblocking(False)
    except OSError:
        sock.close()
        raise
    return sock


class _RtpPort:
    def __init__(
        self,
        host: str,
        selector: selectors.BaseSelector,
        on_packet: Callable[[bytes, str, int], None],
    ) -> None:
        self._selector, self._sockets = selector, _bound_pair(host)
        self.number: int = self._sockets[0].getsockname()[1]
        for sock in self._sockets:
            selector.register(sock, selectors.EVENT_READ, on_packet)

    def send(self, data: bytes, host: str, port: int) -> None:
        with suppress(OSError):
            self._sockets[0].sendto(data, (host, port))

    def close(self) -> None:
        for sock in self._sockets:
            self._selector.unregister(sock)
            sock.close()


def _bound_pair(host: str) -> tuple[socket.socket, socket.socket]:
    """RTP takes an even port, and RTCP the next (RFC 3550, 11)."""
    for _ in range(_BIND_TRIES):
        first = bound(host, 0, socket.SOCK_DGRAM)
        number = first.getsockname()[1]
        try:
            second = bound(host, number ^ 1, socket.SOCK_DGRAM)
        except OSError:
            first.close()
        else:
            return (second, first) if number % 2 else (first, second)
    raise OSError(errno.EADDRINUSE, "no two neighbouring ports are free")


def _allow_many_sockets(most: int) -> None:
    """A call with media takes four, and a process often starts with room for 1,024 or fewer."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = most if hard == resource.RLIM_INFINITY else min(most, hard)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Transport:
    """Carries one agent's messages and sound. `on_message` sees each, and whether we sent it."""

    def __init__(
        self,
        sockets: SipSockets,
        make_agent: Callable[[], UserAgent[Any, Any]],
        on_message: OnMessage | None = None,
        *,
        gathers: bool = False,
    ) -> None:
        self._sockets, self._on_message, self._gathers = sockets, on_message, gathers
        self._connections: dict[Peer, _Outbox] = {}
        self._lately_unreachable: set[Peer] = set()
        # One selector for every UDP socket: a task for each would cost more than its packets.
        self._selector = selectors.DefaultSelector()
        self._agent = make_agent()
        self._receive = self._show_and_receive if on_message else self._agent.receive

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        udp = self._sockets.udp
        self._selector.register(
            udp, selectors.EVENT_READ, lambda data, *at: self._receive(data, Peer("UDP", *at))
        )
        listener = trio.SocketListener(trio.socket.from_stdlib_socket(self._sockets.tcp))
        with self._selector:
            async with trio.open_nursery() as self._nursery:
                self._nursery.start_soon(self._read_datagrams)
                self._nursery.start_soon(self._keep_time)
                task_status.started()
                await trio.serve_listeners(self._accepted, [listener])

    def _show_and_receive(self, data: bytes, source: Peer) -> None:
        if self._on_message:
            self._on_message(data, source, False)
        self._agent.receive(data, source)

    # What the agent asks of the world

    def send(self, data: bytes, peer: Peer) -> None:
        """What finds no room is lost, as on any network, for the transaction's timers to mend."""
        if self._on_message:
            self._on_message(data, peer, True)
        if peer.transport == "UDP":
            self._send_datagram(data, peer)
            return
        if peer not in self._connections:
            is_route = peer in self._agent.settings.routes
            if len(self._connections) >= MAX_TCP_CONNECTIONS and not is_route:
                self._unreachable(peer, f"over {MAX_TCP_CONNECTIONS} TCP connections")
                return
            self._nursery.start_soon(self._dial, peer, self._register(peer))
        with suppress(trio.WouldBlock):
            self._connections[peer][0].send_nowait(data)

    def _send_datagram(self, data: bytes, peer: Peer) -> None:
        # An error may belong to an earlier datagram, to anyone, so it takes two to convict.
        for is_last_try in (False, True):
            try:
                self._sockets.udp.sendto(data, peer[1:])
                return
            except OSError as error:
                if is_last_try and error.errno in (errno.ENETUNREACH, errno.EINVAL):
                    self._unreachable(peer, str(error))

    def _read_icmp_errors(self) -> None:
        if sys.platform != "linux":
            return
        with suppress(OSError):  # There are no more.
            for _ in range(DATAGRAMS_AT_ONCE):
                _, notes, _, to = self._sockets.udp.recvmsg(0, 256, socket.MSG_ERRQUEUE)
                number = int.from_bytes(notes[0][2][:4], sys.byteorder) if notes else 0
                if number in _UNDELIVERABLE:
                    self._unreachable(Peer("UDP", *to[:2]), os.strerror(number))

    def _unreachable(self, peer: Peer, error: str) -> None:
        if peer not in self._lately_unreachable:
            if not self._lately_unreachable:
                self._agent.stack.after(UNREACHABLE_LOG_MS, self._lately_unreachable.clear)
            self._lately_unreachable.add(peer)
            is_route = peer in self._agent.settings.routes
            log.warning(
                "sip_route_unreachable" if is_route else "sip_peer_unreachable",
                extra={"peer": str(Address(*peer[1:])), "error": error},
            )
        self._agent.stack.refused(peer)

    def open_port(self, on_packet: Callable[[bytes, str, int], None]) -> _RtpPort:
        return _RtpPort(self._sockets.address.host, self._selector, on_packet)

    # The loops

    async def _read_datagrams(self) -> NoReturn:
        while True:
            most = 0
            for key, _ in self._selector.select(0):
                most = max(most, count := _read_some(key))
                if not count and key.fileobj is self._sockets.udp:
                    self._read_icmp_errors()
            if self._gathers and 0 < most < DATAGRAMS_AT_ONCE and not self._agent.with_media:
                pause = PAUSE_SECONDS_A_DIALOG * len(self._agent.dialogs)
                await trio.sleep(min(pause, MAX_PAUSE_SECONDS))
            else:
                await trio.lowlevel.wait_readable(self._selector.fileno())  # type: ignore[attr-defined,unused-ignore]

    async def _keep_time(self) -> NoReturn:
        while True:
            _guarded(self._agent.tick)
            await trio.sleep(FRAME_MS / 2000 if self._agent.with_media else QUIET_TICK_SECONDS)

    async def _accepted(self, stream: trio.SocketStream) -> None:
        with suppress(OSError):
            peer = Peer("TCP", *stream.socket.getpeername()[:2])
            if not self._agent.trusts(peer.host):
                self._agent.drop_stranger(peer.host)
            elif len(self._connections) < MAX_TCP_CONNECTIONS:
                await self._converse(stream, peer, self._register(peer), TCP_IDLE_SECONDS)
            else:
                self._agent.dropped["over_limit"] += 1

    async def _dial(self, peer: Peer, outgoing: trio.MemoryReceiveChannel[bytes]) -> None:
        try:
            with trio.fail_after(CONNECT_SECONDS):
                stream = await trio.open_tcp_stream(
                    peer.host, peer.port, local_address=self._sockets.address.host
                )
        except (OSError, trio.TooSlowError) as error:
            self._unregister(peer, outgoing)
            if peer in self._connections:
                self._agent.stack.closed(peer)  # So what waited is sent on that one.
            else:
                self._unreachable(peer, str(error.__cause__ or error) or "timed out")
        else:
            self._agent.stack.connections.heard(Path.to(peer))
            is_route = peer in self._agent.settings.routes
            idle_seconds = TCP_IDLE_SECONDS if is_route else DIALLED_IDLE_SECONDS
            await self._converse(stream, peer, outgoing, idle_seconds)

    def _register(self, peer: Peer) -> trio.MemoryReceiveChannel[bytes]:
        self._connections[peer] = trio.open_memory_channel[bytes](MAX_UNSENT_MESSAGES)
        return self._connections[peer][1]

    def _unregister(self, peer: Peer, outgoing: trio.MemoryReceiveChannel[bytes]) -> None:
        """A peer that connects from the port it listens on may have taken this one's place."""
        if peer in self._connections and self._connections[peer][1] is outgoing:
            del self._connections[peer]

    async def _converse(
        self,
        stream: trio.SocketStream,
        peer: Peer,
        outgoing: trio.MemoryReceiveChannel[bytes],
        idle_seconds: int,
    ) -> None:
        async def write() -> None:
            with suppress(trio.BrokenResourceError):
                async for data in outgoing:
                    await stream.send_all(data)

        splitter = StreamSplitter()
        async with stream, trio.open_nursery() as nursery:
            nursery.start_soon(write)
            try:
                with suppress(trio.BrokenResourceError), trio.move_on_after(idle_seconds) as idle:
                    async for data in stream:
                        idle.deadline = trio.current_time() + idle_seconds
                        for message in splitter.feed(data):
                            _guarded(self._receive, message, peer)
            except Malformed:
                self._agent.dropped["malformed"] += 1
            self._unregister(peer, outgoing)
            self._agent.stack.closed(peer)
            nursery.cancel_scope.cancel()


def _read_some(key: selectors.SelectorKey) -> int:
    for count in range(DATAGRAMS_AT_ONCE):
        try:
            data, source = key.fileobj.recvfrom(MAX_MESSAGE_BYTES + 1)  # type: ignore[union-attr]
        except OSError:
            return count
        _guarded(key.data, data, *source[:2])
    return DATAGRAMS_AT_ONCE


def _guarded(handle: Callable[..., None], *arguments: object) -> None:
    """A fault in handling one message must not end every other call."""
    try:
        handle(*arguments)
    except Exception:
        log.exception("sip_failed")
