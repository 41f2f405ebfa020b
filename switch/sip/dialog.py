"""One leg of a call: a SIP dialog with one peer."""

from collections.abc import Callable

from switch.sip.causes import reason_header
from switch.sip.message import Message, Peer, build, uri_of
from switch.sip.transactions import ClientTransaction, ServerTransaction, Stack, new_branch, via_for

MAX_FORWARDS = 70


class Dialog:
    """Its requests always go to `peer`. Contact and Record-Route only shape their text."""

    __slots__ = (
        "_cseq",
        "_routes",
        "_stack",
        "_target",
        "alive_ms",
        "call_id",
        "local",
        "peer",
        "remote",
        "remote_cseq",
        "session_ms",
        "tag",
    )

    def __init__(
        self, stack: Stack, peer: Peer, call_id: str, tag: str, local: str, remote: str
    ) -> None:
        self._stack, self.peer, self.call_id, self.tag = stack, peer, call_id, tag
        self.local, self.remote = local, remote
        self._target, self._routes = uri_of(remote), list[str]()
        self._cseq = self.remote_cseq = 0
        self.alive_ms = stack.now_ms
        self.session_ms: int | None = None  # Set when the peer has agreed to refresh (RFC 4028).

    @classmethod
    def answering(cls, stack: Stack, invite: Message, transaction: ServerTransaction) -> "Dialog":
        sides = transaction.tag, transaction.local, invite.get("from")
        dialog = cls(stack, transaction.peer, invite.call_id, *sides)
        dialog._routes, dialog.remote_cseq = invite.values("record-route"), invite.cseq
        dialog.retarget(invite)
        return dialog

    def confirmed_by(self, response: Message) -> "Dialog":
        """A 2xx makes a dialog of its own, since a forked INVITE may be answered more than once."""
        dialog = Dialog(
            self._stack, self.peer, self.call_id, self.tag, self.local, response.get("to")
        )
        dialog._cseq, dialog._target = self._cseq, self._target
        dialog._routes = response.values("record-route")[::-1]
        dialog.retarget(response)
        return dialog

    def retarget(self, message: Message) -> None:
        self._target = uri_of(message.get("contact")) or self._target

    @property
    def key(self) -> tuple[str, str]:
        return self.call_id, self.tag

    @property
    def contact(self) -> tuple[str, str]:
        transport = ";transport=tcp" if self.peer.transport == "TCP" else ""
        return "Contact", f"<sip:cardswitch@{self._stack.address}{transport}>"

    def request(
        self,
        method: str,
        more: dict[str, object],
        on_response: Callable[[Message | None], None] = lambda response: None,
        sdp: bytes = b"",
    ) -> ClientTransaction:
        self._cseq += 1
        uri, headers = self._addressed(method, self._cseq)
        return ClientTransaction(
            self._stack, self.peer, (method, uri), headers | more, on_response, sdp
        )

    def acknowledge(self, response: Message) -> None:
        uri, headers = self._addressed("ACK", response.cseq)
        via = "Via", via_for(self._stack, self.peer, new_branch())
        self._stack.send(build(f"ACK {uri} SIP/2.0", [via, *headers.items()]), self.peer)

    def bye(self, reason: str) -> None:
        self.request("BYE", dict([reason_header(reason)]))

    def _addressed(self, method: str, cseq: int) -> tuple[str, dict[str, object]]:
        uri, routes = self._target, self._routes
        if routes and ";lr" not in routes[0].lower():  # A strict router, from before RFC 3261.
            uri, routes = uri_of(routes[0]), [*routes[1:], f"<{uri}>"]
        return uri, {
            "Max-Forwards": MAX_FORWARDS,
            **({"Route": ", ".join(routes)} if routes else {}),
            "From": self.local,
            "To": self.remote,
            "Call-ID": self.call_id,
            "CSeq": f"{cseq} {method}",
        }
