"""One party to a call: its dialog, its offers and answers, and its signs of life."""

import logging
from collections.abc import Callable
from functools import partial

from switch.sip.dialog import Dialog
from switch.sip.message import Malformed, Message, parameter, whole_number
from switch.sip.sdp import Description, Session, parse_sdp
from switch.sip.stream import MAX_WAITING_KEYS, Stream
from switch.sip.transactions import ServerTransaction, Stack

QUIET_MEDIA_MS = 60_000
ASK_AGAIN_MS, MAX_VAGUE_REPLIES = 30_000, 3
KEY_PATIENCE_MS = 2000  # It allows three tries before the next key goes.
RETRY_AFTER = "Retry-After", 2
_DTMF_RELAY = "application/dtmf-relay"
# These end a dialog (RFC 5057, 5.1), or say that a proxy waited for the party in vain.
_GONE = {404, 408, 410, 416, 481, 482, 483, 484, 485, 502, 604}
# These may be a proxy's own, so they show nothing. Kamailio says 477 or 478 when it cannot send.
_NO_NEWS = {407, 477, 478, 480, 503, 504}

log = logging.getLogger(__name__)


def shows_life(response: Message | None) -> bool:
    return response is not None and response.status not in _GONE and response.status not in _NO_NEWS


class Leg:
    __slots__ = (
        "_asked_ms",
        "_keys",
        "_keys_sent",
        "_sent_audio",
        "_stack",
        "_vague_replies",
        "answers_any_request",
        "dialog",
        "negotiated",
        "offering",
        "remote",
        "session",
        "stream",
    )

    def __init__(self, stack: Stack, dialog: Dialog, session: Session) -> None:
        self._stack, self.dialog, self.session = stack, dialog, session
        self.stream: Stream | None = None
        self.remote: Description | None = None
        self.offering = False  # Our offer awaits its answer.
        self.negotiated = False  # The first exchange is done, so the party may begin another.
        self.answers_any_request = True  # Unlike a script, which stops at one it did not expect.
        self._asked_ms = self._vague_replies = self._keys_sent = 0
        self._keys = ""  # To go by INFO. The first is on its way.
        self._sent_audio = False

    # Offers and answers

    def attach(self, stream: Stream) -> None:
        self.stream = stream
        if self.remote:
            self._describe(self.remote)

    def detach(self) -> None:
        self._keys = ""
        if self.stream:
            self.dialog.alive_ms, self._sent_audio = self.alive_ms, self.sends_audio
            self.stream.reset()
            self.stream = None

    def reply_to(self, offer: Description | None) -> bytes:
        """Our answer, or our own offer if the party made none."""
        if offer:
            answer = self.session.answer(offer)
            self._describe(offer)
            return answer
        self.offering = bool(self.session.port or self.session.begun)
        return self.session.offer() if self.offering else b""

    def take_answer(self, body: bytes) -> None:
        """Raises `Malformed` if no sound could flow. With no media port, any answer will do."""
        if self.session.port:
            self._describe(parse_sdp(body))

    def _describe(self, remote: Description) -> None:
        self.remote = remote
        if self.stream:
            self.stream.describe(remote, self.dialog.peer.host, self.session.event_type)

    def renegotiate(self, request: Message, transaction: ServerTransaction) -> None:
        """Answers a re-INVITE or an UPDATE (RFC 3311). A refusal leaves the session as it was."""
        exchanging = bool(request.body) or request.method == "INVITE"
        if exchanging and self.offering:
            transaction.respond(491)
            return
        if exchanging and not self.negotiated:
            transaction.respond(500, [RETRY_AFTER])
            return
        try:
            offer = parse_sdp(request.body) if request.body else None
        except Malformed:
            transaction.respond(488)
            return
        self.dialog.retarget(request)
        headers = [self.dialog.contact, *self.session_timer(request)]
        transaction.respond(200, headers, self.reply_to(offer) if exchanging else b"")

    def session_timer(self, request: Message) -> list[tuple[str, str]]:
        """We accept a session timer (RFC 4028) that the party will refresh, and no other."""
        seconds = session_seconds(request)
        if (
            not (seconds and "timer" in request.values("supported") + request.values("require"))
            or parameter(request.get("session-expires"), "refresher") == "uas"
        ):
            self.dialog.session_ms = None
            return []
        self.dialog.session_ms = seconds * 1000
        return [("Require", "timer"), ("Session-Expires", f"{seconds};refresher=uac")]

    # Keys

    def send_key_by_info(self, key: str) -> None:
        """One at a time: a party refuses a request that another overtook (RFC 3261, 12.2.2)."""
        if len(self._keys) < MAX_WAITING_KEYS:
            self._keys += key
            if len(self._keys) == 1:
                self._send_key()

    @property
    def pressing(self) -> bool:
        return bool(self._keys)

    def _send_key(self) -> None:
        self._keys_sent = number = self._keys_sent + 1
        body = f"Signal={self._keys[0]}\r\nDuration=100\r\n".encode()
        on_response = partial(self._key_answered, number)
        self.dialog.request("INFO", {"Content-Type": _DTMF_RELAY}, on_response, body)
        self._stack.after(KEY_PATIENCE_MS, partial(self._key_done, number))

    def _key_answered(self, number: int, response: Message | None) -> None:
        if response and response.status < 200:
            return
        self.answers_any_request |= response is not None
        if shows_life(response):
            self.dialog.alive_ms = self._stack.now_ms
        if response is None or response.status >= 300:
            details = {"sip_call_id": self.dialog.call_id, "status": response and response.status}
            log.warning("sip_key_not_passed", extra=details)
        self._key_done(number)

    def _key_done(self, number: int) -> None:
        if number == self._keys_sent:
            self._keys = self._keys[1:]
            if self._keys:
                self._send_key()

    @property
    def stopped_by_key(self) -> bool:
        """Our own INFO may be why it has fallen silent, as SIPp's `uas` does."""
        return bool(self._keys_sent) and not self.answers_any_request

    # Signs of life

    @property
    def alive_ms(self) -> int:
        """When the party last sent a request, a response, RTP or RTCP."""
        return max(self.dialog.alive_ms, self.stream.heard_ms if self.stream else 0)

    @property
    def sends_audio(self) -> bool:
        return self.stream.steady if self.stream else self._sent_audio

    def ask_if_quiet(self, patience_ms: int, on_lost: Callable[["Leg"], None]) -> None:
        """Silence alone proves nothing: the party may be on hold or muted."""
        limit_ms = QUIET_MEDIA_MS if self.sends_audio else self.dialog.session_ms or patience_ms
        if self._vague_replies and self.alive_ms > self._asked_ms:
            self._vague_replies = 0
        elif self._vague_replies:
            limit_ms = min(limit_ms, ASK_AGAIN_MS)
        if (now_ms := self._stack.now_ms) - max(self.alive_ms, self._asked_ms) >= limit_ms:
            self._asked_ms = now_ms
            self.dialog.request("OPTIONS", {}, partial(self._asked, now_ms, on_lost))

    def _asked(
        self, asked_ms: int, on_lost: Callable[["Leg"], None], response: Message | None
    ) -> None:
        if response and response.status < 200:
            return
        if shows_life(response):
            self.dialog.alive_ms, self._vague_replies = self._stack.now_ms, 0
            return
        if response and response.status in _NO_NEWS:
            self._vague_replies += 1
            if self._vague_replies < MAX_VAGUE_REPLIES:
                return
        if self.alive_ms <= asked_ms or (response and response.status == 481):
            on_lost(self)


def session_seconds(request: Message) -> int | None:
    return whole_number(request.get("session-expires").partition(";")[0].strip())
