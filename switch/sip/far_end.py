"""The called party when there is no route: it answers and echoes, unless the number says otherwise.

It is a stateless server (RFC 3261, 8.2.7). Only the switch calls it, and repeats what is lost.
"""

import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NoReturn

import trio

from switch.network import Address
from switch.sip.causes import PHRASES
from switch.sip.identity import user_of
from switch.sip.message import MAX_MESSAGE_BYTES, Malformed, Message, Peer, build
from switch.sip.sdp import Session, parse_sdp
from switch.sip.sockets import DATAGRAMS_AT_ONCE, bound

# By a number's last seven digits.
STATUSES = {"5550186": 486, "5550180": 180, "5550144": 404, "5550153": 503}


class FarEnd:
    def __init__(self, stack: ExitStack, host: str) -> None:
        self._sip = stack.enter_context(bound(host, 0, socket.SOCK_DGRAM))
        self._echo = stack.enter_context(bound(host, 0, socket.SOCK_DGRAM))
        self._address = Address(host, self._sip.getsockname()[1])
        self._echo_port: int = self._echo.getsockname()[1]
        self.route = Peer("UDP", *self._address)

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._serve, self._sip, self._answer)
            nursery.start_soon(self._serve, self._echo, lambda packet: [packet])

    async def _serve(
        self, sock: socket.socket, replies: Callable[[bytes], list[bytes]]
    ) -> NoReturn:
        while True:
            await trio.lowlevel.wait_readable(sock)
            with suppress(OSError):
                for _ in range(DATAGRAMS_AT_ONCE):
                    data, source = sock.recvfrom(MAX_MESSAGE_BYTES)
                    for reply in replies(data) if source[0] == self._address.host else ():
                        sock.sendto(reply, source)

    def _answer(self, data: bytes) -> list[bytes]:
        try:
            request = Message(data)
            if request.status or request.method == "ACK":
                return []
            return self._responses(request)
        except Malformed:
            return []

    def _responses(self, request: Message) -> list[bytes]:
        method = request.method
        status = STATUSES.get(user_of(request.uri)[-7:], 200) if method != "OPTIONS" else 200
        if method == "CANCEL":
            ended = [self._response(request, "INVITE", 487)] * (status == 180)
            return [self._response(request, method, 200), *ended]
        sdp = b""
        if status == 200 and request.body and method in ("INVITE", "UPDATE"):
            offer = parse_sdp(request.body)
            sdp = Session(self._address.host, self._echo_port, session_id=1).answer(offer)
        return [self._response(request, method, status, sdp)]

    def _response(self, request: Message, method: str, status: int, sdp: bytes = b"") -> bytes:
        headers = [
            *[("Via", via) for via in request.values("via")],
            ("From", request.get("from")),
            ("To", request.get("to") + ("" if request.tag("to") else ";tag=echo")),
            ("Call-ID", request.call_id),
            ("CSeq", f"{request.cseq} {method}"),
            ("Contact", f"<sip:echo@{self._address}>"),
        ]
        return build(f"SIP/2.0 {status} {PHRASES[status]}", headers, sdp)
