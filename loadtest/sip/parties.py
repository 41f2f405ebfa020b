"""The two SIP calls that we hold: the one that we place, and the one that the switch places."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ledger.model import Reason
from loadtest.sip.addressing import Addressing
from loadtest.sip.audio import Audio
from loadtest.sip.ear import Ear, Tone
from switch.network import Address
from switch.sip.causes import reason_header
from switch.sip.dialog import Dialog, Request
from switch.sip.forks import Forks
from switch.sip.leg import RETRY_AFTER, Leg
from switch.sip.message import Malformed, Message, Peer
from switch.sip.sdp import Session, parse_sdp
from switch.sip.settings import SipSettings
from switch.sip.sockets import OnMessage, SipSockets, Transport
from switch.sip.transactions import ServerTransaction, new_id
from switch.sip.user_agent import ALLOW, UserAgent

BYE = 0  # In place of a status, for a call that had been answered.
CANCELLED, UNUSABLE, TIMED_OUT = 487, 488, 408
NO_RESPONSE = -1
# These redirect, time out or find fault with the SIP itself, so they refuse no card or number.
NO_VERDICTS = {
    *range(300, 400),
    *(400, 401, 405, 406, 407, 408, 413, 414, 415, 416, 420, 421, 422, 423, 481, 482, 483, 488),
    *(504, 505, 513),
}
# With no media, the offer must still be one that a switch accepts. Nothing listens there.
DISCARD_PORT = 9

OnInvite = Callable[[Message, ServerTransaction], None]


class Phones(UserAgent["Party", Audio]):
    """All the parties at one of our addresses."""

    def __init__(
        self, side: "Side", address: Address, settings: SipSettings, on_invite: OnInvite
    ) -> None:
        super().__init__(side, address, settings)
        self._on_invite = on_invite

    def _outside_a_dialog(
        self, request: Message, transaction: ServerTransaction, source: Peer
    ) -> None:
        if request.method == "OPTIONS":
            transaction.respond(200, [ALLOW])
        else:
            self._on_invite(request, transaction)


class Side(Transport):
    def __init__(
        self,
        sockets: SipSockets,
        settings: SipSettings,
        now_ms: Callable[[], int],
        on_invite: OnInvite,
        on_message: OnMessage | None,
    ) -> None:
        self.now_ms, self.address = now_ms, sockets.address
        self.phones = Phones(self, sockets.address, settings, on_invite)
        super().__init__(sockets, lambda: self.phones, on_message)

    @property
    def waiting(self) -> bool:
        """For the answer to a request, or for the ACK that a BYE must follow."""
        stack = self.phones.stack
        return bool(self.phones.dialogs) or any(c.status < 200 for c in stack.clients.values())


def _ignore(status: int) -> None:
    pass


class Party:
    """`on_end` is told when the other end finishes the call, with its status or `BYE`."""

    def __init__(self, side: Side, on_end: Callable[[int], None]) -> None:
        self._side, self._phones, self._stack = side, side.phones, side.phones.stack
        self._on_end = on_end
        self._on_response: Callable[[int], None] = _ignore
        self.leg: Leg | None = None
        self.audio: Audio | None = None
        self.answered = self.over = False
        self._session = Session(self._stack.host, DISCARD_PORT)

    def open_audio(self, tone: Tone, ear: Ear) -> None:
        """Raises `OSError` if there are no ports left."""
        self.audio = Audio(self._side, self._phones.trusts, tone, ear)
        self._phones.with_media[self] = self.audio
        self._session.port = self.audio.stream.port.number

    def requested(self, dialog: Dialog, request: Message, transaction: ServerTransaction) -> None:
        leg, method = self.leg, request.method
        if method == "BYE":
            transaction.respond(200)
            self._phones.forget(dialog)
            self._ended_by_them(BYE)
        elif self.over or leg is None:
            transaction.respond(481)
        elif method == "INVITE" and not self.answered:
            transaction.respond(500, [RETRY_AFTER])
        elif method in ("INVITE", "UPDATE"):
            leg.renegotiate(request, transaction)
            if method == "INVITE" and transaction.status == 200:
                transaction.on_ack = self._acknowledged
        else:
            transaction.respond(481 if method == "PRACK" else 200, [ALLOW])

    def cancelled(self) -> None:
        pass

    def _acknowledged(self, ack: Message | None) -> None:
        if ack and self.leg and self.leg.offering:
            self.leg.offering = False
            with suppress(Malformed):  # It then shows as a call with no audio.
                self.leg.take_answer(ack.body)

    def _use(self, leg: Leg) -> None:
        if self.leg and self.leg is not leg:
            self.leg.detach()
        self.leg = leg
        if self.audio and not leg.stream:
            leg.attach(self.audio.stream)

    def _bye(self, dialog: Dialog) -> None:
        """The dialog stays known meanwhile, since their BYE may cross ours."""

        def answered(response: Message | None) -> None:
            if response is None or response.status >= 200:
                self._phones.forget(dialog)

        dialog.request("BYE", dict([reason_header(Reason.CALLER_HANGUP)]), answered)

    def _ended_by_them(self, status: int) -> None:
        on_end = self._on_end
        if self._close():
            on_end(status)

    def _close(self) -> bool:
        """False if it was over already."""
        if self.over:
            return False
        # Under load the collector seldom looks for cycles, so an ended call must leave none.
        self.over, self._on_end, self._on_response = True, _ignore, _ignore
        self._phones.read_clock()
        if self.leg:
            self.leg.detach()
        if audio := self._phones.with_media.pop(self, None):
            audio.stream.port.close()
        return True


class Outgoing(Party):
    def __init__(
        self, side: Side, on_response: Callable[[int], None], on_end: Callable[[int], None]
    ) -> None:
        """`on_response` is given each status under 300."""
        super().__init__(side, on_end)
        self.call_id, self._on_response = new_id() + new_id(), on_response
        self._inviting: Request | None = None

    def dial(self, addressing: Addressing) -> None:
        self._phones.read_clock()
        tag, peer = new_id(), self._phones.settings.route
        sender = f"{addressing.sender};tag={tag}"
        dialog = Dialog(self._stack, peer, self.call_id, tag, sender, addressing.to)
        headers = {**dict([dialog.contact, ALLOW]), "Supported": "100rel", **addressing.headers}
        offer, forks = self._session.offer(), Forks(self._stack, dialog, self._session)
        self._inviting = dialog.request("INVITE", headers, partial(self._response, forks), offer)

    def press_by_info(self, key: str) -> None:
        self._phones.read_clock()
        if self.leg:
            self.leg.send_key_by_info(key)

    def hang_up(self) -> None:
        if not self._close():
            return
        if self.answered and self.leg:
            self._bye(self.leg.dialog)
        elif self._inviting:
            self._inviting.cancel(reason_header(Reason.CANCELLED))

    def _response(self, forks: Forks, response: Message | None) -> None:
        if response and response.status < 200:
            if response.status > 100 and (leg := forks.progress(response)) and not self.over:
                self._progressed(leg, response)
            return
        self._inviting = None
        for early in forks.early.values():
            if not self.answered:
                self._phones.forget(early.dialog)
        if response is None or response.status >= 300:
            self._ended_by_them(response.status if response else NO_RESPONSE)
        elif leg := forks.answer(response):
            if self.over or self.answered:  # It crossed our CANCEL, or another fork won.
                leg.dialog.bye(Reason.CANCELLED)
            else:
                self._accepted(leg, response)

    def _progressed(self, leg: Leg, response: Message) -> None:
        self._phones.remember(leg.dialog, self)
        if response.body and not leg.negotiated:
            with suppress(Malformed):  # Its 200 will be judged in the same way.
                leg.take_answer(response.body)
                if "rseq" in response.headers:
                    leg.offering, leg.negotiated = False, True
                self._use(leg)
        self.leg = self.leg or leg
        self._on_response(response.status)

    def _accepted(self, leg: Leg, response: Message) -> None:
        self.answered = True
        self._phones.remember(leg.dialog, self)
        self._use(leg)
        try:
            if self.audio and (response.body or not leg.remote):
                leg.take_answer(response.body)
        except Malformed:
            on_end = self._on_end
            self.hang_up()
            on_end(UNUSABLE)
            return
        leg.offering, leg.negotiated = False, True
        self._on_response(response.status)


class Incoming(Party):
    """Raises `Malformed` for an offer with no G.711."""

    def __init__(
        self,
        side: Side,
        invite: Message,
        transaction: ServerTransaction,
        on_end: Callable[[int], None],
    ) -> None:
        super().__init__(side, on_end)
        self._invite, self._offer = transaction, parse_sdp(invite.body) if invite.body else None
        self._dialog = Dialog.answering(self._stack, invite, transaction)
        self._leg = Leg(self._stack, self._dialog, self._session)
        routes = [("Record-Route", route) for route in invite.values("record-route")]
        self._headers = [*routes, self._dialog.contact, ALLOW]
        self._timer_headers = self._leg.session_timer(invite)
        # A 180 would have to be sent reliably, and a call does well enough without one.
        self._rings = "100rel" not in invite.values("require")
        self._confirmed = False

    def ring(self) -> None:
        self._use(self._leg)
        self._phones.remember(self._dialog, self)
        self._invite.respond(*((180, self._headers) if self._rings else (100, [])))

    def answer(self) -> None:
        self._phones.read_clock()
        self.answered = self._leg.negotiated = True
        self._invite.on_ack = self._answer_acknowledged
        sdp = self._leg.reply_to(self._offer)
        self._invite.respond(200, [*self._headers, *self._timer_headers], sdp)

    def hang_up(self, status: int = 480) -> None:
        """`status` refuses a call that has not been answered."""
        if not self._close():
            return
        if not self.answered:
            self._invite.respond(status)
            self._phones.forget(self._dialog)
        elif self._confirmed:  # No BYE may go before the ACK (RFC 3261, 15).
            self._bye(self._dialog)

    def cancelled(self) -> None:
        if not self.answered:
            self._phones.forget(self._dialog)
            self._ended_by_them(CANCELLED)

    def _ended_by_them(self, status: int) -> None:
        self._invite.respond(CANCELLED)
        self._invite.on_ack = None
        self._invite.acknowledge(None)
        super()._ended_by_them(status)

    def _answer_acknowledged(self, ack: Message | None) -> None:
        self._confirmed = True
        self._acknowledged(ack)
        if self.over or ack is None:
            self._bye(self._dialog)
            self._ended_by_them(TIMED_OUT)
