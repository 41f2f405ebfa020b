"""One SIP call to the target, and the far end of each call that the switch makes for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from loadtest.sip.addressing import addressed
from loadtest.sip.ear import CALLER_TONE, FAR_TONE, Ear
from loadtest.sip.keying import Entry, Keying
from loadtest.sip.matching import Dialled
from loadtest.sip.parties import UNUSABLE, Incoming, Outgoing
from loadtest.sip.rig import Rig
from switch.sip.message import Malformed, Message
from switch.sip.transactions import ServerTransaction
from switch.tariff.dialplan import calling_number

NO_PORTS = -2  # In place of a status: this machine has no port left for the sound.
TURN_MS = 15_000  # Beyond the target's patience: the keys, and the minutes being spoken.
KEYS_ACT_MS = 1000  # Beyond the tolerance. A call that ends this soon was ended by the keys.

Ender = Literal["switch", "caller", "keys", "far_end"]


@dataclass(slots=True)
class FarLeg:
    """A call that reached the far end. Its end is the first sign of it on either side."""

    number: str
    call_id: str
    arrived_ms: int
    answered_ms: int | None = None
    ended_ms: int | None = None
    ended_by: Ender | None = None
    ear: Ear | None = None

    @property
    def talk_ms(self) -> int:
        if self.answered_ms is None or self.ended_ms is None:
            return 0
        return self.ended_ms - self.answered_ms


class Listener:
    """What a visit tells its owner. Each method may act on the visit."""

    def progressed(self, status: int) -> None:
        """A provisional response, or the 200."""

    def keyed(self) -> None:
        """The last waiting key has gone."""

    def leg_arrived(self, leg: FarLeg) -> None: ...

    def leg_ended(self, leg: FarLeg) -> None:
        """Once for each leg, whoever ended it."""

    def ended(self, status: int) -> None:
        """The switch refused the call or hung up: a status, `BYE`, `NO_RESPONSE` or `NO_PORTS`."""


class Visit:
    def __init__(
        self, rig: Rig, listener: Listener, ani: str, ani_ii: str, *, keep_sound: bool = False
    ) -> None:
        self._rig, self._listener, self._ani, self._ani_ii = rig, listener, ani, ani_ii
        self._near = Outgoing(rig.near, self._progressed, self._near_ended)
        self._far: Incoming | None = None
        self._expected = ""
        self._turn = 0
        self.keying = Keying(rig, self._near, listener.keyed)
        self.call_id = self._near.call_id
        self.ear = Ear(FAR_TONE, keep_sound) if rig.target.media else None
        self.invited_ms: int | None = None
        self.leg: FarLeg | None = None  # While it rings or talks.

    @property
    def over(self) -> bool:
        return self._near.over

    # The caller

    def call(self, number: str = "", code: str = "") -> None:
        """Dials the access number, or else `number`."""
        self._rig.visitors[self] = None
        invite = partial(self._rig.within_ceiling, partial(self._invite, number, code))
        if number:
            self._expect(calling_number(number), invite)
        else:
            invite()

    def press(
        self,
        keys: str,
        *,
        number: str | None = None,
        at_prompt: bool = True,
        on_begun: Callable[[], None] = lambda: None,
    ) -> None:
        """One entry. `number` is where it should lead, or empty if only the switch can know."""

        def when_ready(send: Callable[[], None]) -> None:
            def begin() -> None:
                on_begun()
                send()

            if number is None or self.leg:
                begin()
            else:
                self._expect(number, begin)

        self.keying.add(Entry(keys, at_prompt and not self.leg, when_ready))

    def hang_up(self) -> None:
        self._near.hang_up()
        self._leave("caller")

    def abandon(self) -> None:
        """Hangs up both ends, without waiting for the switch to pass it on."""
        self.hang_up()
        self._drop(self._far)

    # The far end

    def answer(self) -> None:
        if self._far and self.leg and self.leg.answered_ms is None:
            self.leg.answered_ms = self._rig.now_ms()
            self._far.answer()
            self._talk(True)

    def far_hang_up(self, status: int = 480) -> None:
        """`status` refuses a leg that is still ringing."""
        if far := self._far:
            far.hang_up(status)
            self._far_gone(far, "far_end")

    def take_leg(self, invite: Message, transaction: ServerTransaction, number: str) -> None:
        rig, leg = self._rig, FarLeg(number, invite.call_id, self._rig.now_ms())
        try:
            far = Incoming(rig.far, invite, transaction, lambda _: self._far_gone(far, "switch"))
            if rig.target.media:
                far.open_audio(FAR_TONE, ear := Ear(CALLER_TONE))
                leg.ear = ear
        except (Malformed, OSError) as error:
            rig.trouble(f"the far end could not take a call: {error}")
            transaction.respond(UNUSABLE)
            return
        self._stop_expecting()
        self._far, self.leg = far, leg
        far.ring()
        self._listener.leg_arrived(leg)

    def _invite(self, number: str, code: str) -> None:
        if self.over:
            return
        try:
            if self.ear:
                self._near.open_audio(CALLER_TONE, self.ear)
        except OSError as error:
            self._rig.trouble(f"this machine has no port for more sound: {error.strerror}")
            self._near.hang_up()
            self._near_ended(NO_PORTS)
            return
        self.invited_ms = self._rig.now_ms()
        self._near.dial(addressed(self._rig.target, self._ani, self._ani_ii, number, code))

    def _expect(self, number: str, dial: Callable[[], None]) -> None:
        def take_turn() -> None:
            self._rig.after(self._rig.target.patience + TURN_MS, partial(self._end_turn, turn))
            dial()

        self._stop_expecting()
        self._expected, turn = number, self._turn
        self._rig.matcher.expect(self, Dialled(self.call_id, self._ani, number), take_turn)

    def _end_turn(self, turn: int) -> None:
        if turn == self._turn:
            self._rig.matcher.end_turn(self)

    def _stop_expecting(self) -> None:
        self._turn += 1
        self._rig.matcher.forget(self, self._expected)

    def _progressed(self, status: int) -> None:
        if self.keying.last_key_ms is None:
            self.keying.prompt_from_ms = self._rig.now_ms()
        self._listener.progressed(status)

    def _near_ended(self, status: int) -> None:
        listener = self._listener
        self._leave("switch")
        listener.ended(status)

    def _leave(self, who: Ender) -> None:
        self._stop_expecting()
        self._end_leg(who)
        self._listener = Listener()  # There is no more to tell, and it would make a cycle.
        self.keying.stop()
        if self._far:
            self._rig.after(self._rig.target.patience, partial(self._drop, self._far, late=True))
        else:
            self._rig.visitors.pop(self, None)

    def _drop(self, far: Incoming | None, *, late: bool = False) -> None:
        if far and not far.over:
            if late:
                self._rig.trouble("the switch left the far end's call up after the caller had gone")
            far.hang_up()
            self._far_gone(far, "far_end")

    def _far_gone(self, far: Incoming, who: Ender) -> None:
        if far is self._far:
            self._far = None
            if self.over:
                self._rig.visitors.pop(self, None)
            self._end_leg(who)

    def _end_leg(self, who: Ender) -> None:
        leg, self.leg = self.leg, None
        if leg is None:
            return
        now_ms, key_ms = self._rig.now_ms(), self.keying.last_key_ms or 0
        soon = now_ms - key_ms <= self._rig.target.tolerance + KEYS_ACT_MS
        leg.ended_by = "keys" if who == "switch" and key_ms > leg.arrived_ms and soon else who
        leg.ended_ms = self.keying.prompt_from_ms = now_ms
        self._talk(False)
        self._listener.leg_ended(leg)

    def _talk(self, talking: bool) -> None:
        for party in (self._near, self._far):
            if party and party.audio:
                party.audio.talking = talking
