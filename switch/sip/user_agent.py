"""Takes each SIP message to its transaction or dialog, for the switch and for the test caller."""

from collections import Counter
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from switch.network import Address
from switch.sip.dialog import Dialog
from switch.sip.guard import Guard
from switch.sip.leg import session_seconds
from switch.sip.message import Malformed, Message, Peer, parameter
from switch.sip.settings import SipSettings
from switch.sip.stream import Port
from switch.sip.transactions import ServerTransaction, Stack, server_key

ALLOW = "Allow", "INVITE, ACK, BYE, CANCEL, INFO, OPTIONS, UPDATE, PRACK"
EXTENSIONS = "timer", "100rel"
MAX_TRANSACTIONS = 200_000
MIN_SESSION_SECONDS = 90
_METHODS = ALLOW[1].split(", ")


class Network(Protocol):
    def now_ms(self) -> int: ...

    def send(self, data: bytes, peer: Peer) -> None: ...

    def open_port(self, on_packet: Callable[[bytes, str, int], None]) -> Port: ...


class DialogUser(Protocol):
    def requested(
        self, dialog: Dialog, request: Message, transaction: ServerTransaction
    ) -> None: ...

    def cancelled(self) -> None: ...


class Sounding(Protocol):
    def tick(self, now_ms: int) -> None: ...


C = TypeVar("C", bound=DialogUser)
S = TypeVar("S", bound=Sounding)


class UserAgent(Generic[C, S]):
    """A subclass says what becomes of an INVITE or an OPTIONS that belongs to no dialog."""

    def __init__(self, network: Network, address: Address, settings: SipSettings) -> None:
        self.settings, self._network, self._guard = settings, network, Guard(settings)
        self.stack = Stack(address, network.send, self._guard.may_send_to, settings.route_logins)
        self.dialogs: dict[tuple[str, str, str], tuple[Dialog, C]] = {}
        self.with_media: dict[C, S] = {}
        self.dropped: Counter[str] = Counter(
            dict.fromkeys(["untrusted", "malformed", "over_limit"], 0)
        )

    def read_clock(self) -> None:
        self.stack.now_ms = self._network.now_ms()

    def receive(self, data: bytes, source: Peer) -> None:
        if not self._guard.trusts(source.host):
            self.drop_stranger(source.host)
            return
        self.read_clock()
        try:
            message = Message(data)
        except Malformed:
            self.dropped["malformed"] += bool(data.strip())  # Blank lines are keep-alives.
            return
        if not message.status:
            self._request(message, source)
        elif client := self.stack.clients.get(
            (parameter(message.via, "branch") or "", message.method)
        ):
            client.receive(message)
        self._flush()

    def drop_stranger(self, host: str) -> None:
        self.dropped["untrusted"] += 1
        self._guard.note_stranger(host)

    def tick(self) -> None:
        """Call every frame while there is sound, and several times a second otherwise."""
        self.read_clock()
        timers, now_ms = self.stack.timers, self.stack.now_ms
        while timers.next_ms <= now_ms:
            if errand := timers.pop():
                errand.run()
        for media in self.with_media.values():
            media.tick(now_ms)
        self._flush()

    def trusts(self, host: str) -> bool:
        return self._guard.trusts(host)

    def remember(self, dialog: Dialog, call: C) -> None:
        self.dialogs[dialog.key] = dialog, call

    def forget(self, dialog: Dialog) -> None:
        self.dialogs.pop(dialog.key, None)

    def _request(self, request: Message, source: Peer) -> None:
        servers, method = self.stack.servers, request.method
        if method == "ACK":
            self.stack.acknowledge(request)
            return
        key = server_key(request, method)
        if known := servers.get(key):
            known.repeat()
            return
        transaction = ServerTransaction(self.stack, key, request, source)
        dialog, call = self.dialogs.get((request.call_id, transaction.tag, key[1]), (None, None))
        if dialog is None and method == "BYE":
            # SIPp hangs up at a request that it did not expect, with that request's From and To.
            swapped = request.call_id, key[1], transaction.tag
            dialog, call = self.dialogs.get(swapped, (None, None))
        if len(servers) < MAX_TRANSACTIONS:
            servers[key] = transaction
        elif method not in ("BYE", "CANCEL"):  # Those are answered without being remembered.
            self.dropped["over_limit"] += 1
            transaction.respond(503)
            return
        if dialog:
            dialog.alive_ms = self.stack.now_ms  # Even if we refuse what it asks.
        if method not in _METHODS:
            transaction.respond(405, [ALLOW])
        elif method == "CANCEL":
            self._cancel(request, transaction)
        elif unknown := [name for name in request.values("require") if name not in EXTENSIONS]:
            transaction.respond(420, [("Unsupported", ", ".join(unknown))])
        elif (
            method in ("INVITE", "UPDATE")
            and (session_seconds(request) or MIN_SESSION_SECONDS) < MIN_SESSION_SECONDS
        ):
            transaction.respond(422, [("Min-SE", MIN_SESSION_SECONDS)])
        elif dialog and call:
            dialog.heard_along(transaction.path)
            call.requested(dialog, request, transaction)
        elif request.tag("to") or method in ("BYE", "INFO", "UPDATE", "PRACK"):
            transaction.respond(481)
        else:
            self._outside_a_dialog(request, transaction, source)

    def _cancel(self, request: Message, transaction: ServerTransaction) -> None:
        invite = self.stack.servers.get(server_key(request, "INVITE"))
        if invite:
            transaction.take_tag(invite)
        transaction.respond(200 if invite else 481)
        if invite and (found := self.dialogs.get((request.call_id, invite.tag, invite.key[1]))):
            found[1].cancelled()

    def _outside_a_dialog(
        self, request: Message, transaction: ServerTransaction, source: Peer
    ) -> None:
        raise NotImplementedError

    def _flush(self) -> None:
        """Called once a message or a tick has been dealt with."""
