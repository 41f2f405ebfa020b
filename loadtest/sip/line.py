"""One scripted caller's line to a target: the engine's events go in, and its actions come out."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from loadtest.scripting.link import Witness
from loadtest.scripting.values import VirtualTimeOnly
from loadtest.sip.ear import Ear
from loadtest.sip.keying import LONGEST_PROMPT_MS
from loadtest.sip.parties import BYE, NO_RESPONSE, NO_VERDICTS, UNUSABLE
from loadtest.sip.rig import Rig
from loadtest.sip.visit import NO_PORTS, FarLeg, Listener, Visit
from switch.control import messages as m
from switch.sip.causes import PHRASES
from switch.tariff.dialplan import calling_number, readings
from switch.tariff.tariff import Tariff

_STATUSES = {"busy": 486, "no_answer": 480, "failure": 503, "hangup": 480}
_ENDED_BY = {
    "switch": "ended by the switch",
    "caller": "ended by the caller",
    "keys": "ended by the caller's keys",
    "far_end": "ended by the far end",
}
# After these, nothing that the call shows says anything of the card or the number.
_FAULTS = {
    NO_RESPONSE: "the switch did not respond to the INVITE",
    NO_PORTS: "this machine has no port for the sound",
    UNUSABLE: "the switch and we have no G.711 audio in common",
    **dict.fromkeys([401, 407], "the switch wants a `user` and `password` that it knows"),
}


@dataclass(eq=False)
class Attempt:
    """An entry that was no known code, and so may have been a number."""

    number: str
    code: str
    strays: int  # How many legs had fitted nobody before it.
    sent: bool = True
    is_choice: bool = False  # One digit, as at a menu.
    refused: bool = False  # A check has taken it to be.
    leg: FarLeg | None = None

    def send(self) -> None:
        self.sent = True


class Line(Listener):
    def __init__(
        self,
        rig: Rig,
        tariff: Tariff,
        codes: Collection[str],
        number: int,
        witness: Witness,
        caller: tuple[str, str],
    ) -> None:
        self._rig, self._tariff, self._codes, self._witness = rig, tariff, codes, witness
        self._number, self.caller = number, caller
        self.on_secret: Callable[[str], None] = lambda code: None
        self.visit: Visit | None = None
        self.ears: list[Ear] = []
        self.attempts: list[Attempt] = []
        self.code = self.fault = ""
        self.closed = False
        self.status: int | None = None  # With which the switch ended the latest SIP call.
        self.changed_ms = rig.now_ms()
        self._entry = ""
        self._responded = self._collects = False

    @property
    def legs(self) -> list[FarLeg]:
        return [attempt.leg for attempt in self.attempts if attempt.leg]

    @property
    def leg(self) -> FarLeg | None:
        return self.visit.leg if self.visit else None

    @property
    def next_attempt(self) -> int:
        """The place in `attempts` that the next digits will take."""
        return len(self.attempts) - (self._unfinished is not None)

    @property
    def _unfinished(self) -> Attempt | None:
        last = self.attempts[-1] if self._entry and self.attempts else None
        return last if last and not (last.leg or last.refused or self._collects) else None

    @property
    def busy(self) -> bool:
        """With keys to send, or an INVITE that has had no response."""
        visit = self.visit
        if visit is None or visit.over:
            return False
        if self._responded:
            return visit.keying.busy
        if visit.invited_ms is not None and self._waited(visit.invited_ms):
            self.fault = "the switch neither answered nor refused the INVITE; see `patience`"
            self.hang_up()
        return not visit.over

    @property
    def sound_ms(self) -> int:
        """When the switch was last heard."""
        return self.ears[-1].sounds[-1].end_ms if self.ears and self.ears[-1].sounds else 0

    @property
    def at_rest(self) -> bool:
        """With no call up, the switch has had time enough to do whatever it was going to."""
        if self.visit is None or self.visit.over:
            return True
        heard_ms = min(self.sound_ms, self.changed_ms + LONGEST_PROMPT_MS)
        return not (self.leg or self.busy) and self._waited(max(self.changed_ms, heard_ms))

    def _waited(self, since_ms: int) -> bool:
        return self._rig.now_ms() - since_ms >= self._rig.target.patience

    # The script's events

    def open(self, to: str, code: str) -> None:
        """A direct target has no IVR, so we collect the code and the number in its place."""
        self.code = code
        known = {calling_number(self._rig.target.access_number), *self._tariff.access_numbers}
        is_access = not to or self._tariff.reached(self.caller[0], to) in known
        self._collects = self._rig.target.direct and is_access
        if not self._collects:
            self._call(to, is_access)

    def press(self, keys: str) -> None:
        ivr = self._tariff.ivr
        if self.visit and self.leg and not (self._collects and keys == ivr.follow_on_keys):
            self.visit.press(keys)
        elif self.visit and self.leg:
            self.visit.hang_up()
        else:
            end = re.escape(ivr.end_key)
            whole_codes = "".join(f"{code}{end}?|" for code in self._codes if ivr.code_digits)
            for part in re.findall(f"{whole_codes}[^{end}]*{end}+|[^{end}]+", keys):
                self._enter(part)

    def far_end(self, outcome: m.FarEndOutcome) -> None:
        if not (self.visit and (leg := self.leg)):
            return
        if outcome != "answer":
            self.visit.far_hang_up(_STATUSES[outcome])
        elif leg.answered_ms is None:
            self.visit.answer()
            self._tell(m.Connected(self._number, leg.call_id, self._rig.now_ms()))

    def hang_up(self) -> None:
        if self.visit:
            self.visit.hang_up()
        self._close()

    def _enter(self, part: str) -> None:
        ivr = self._tariff.ivr
        if part.rstrip(ivr.end_key) in self._codes:
            self._entry = ""  # What came before it was a choice, such as of a language.
        begins, unfinished = not self._entry, self._unfinished
        self._entry += part
        digits = self._entry.rstrip(ivr.end_key)
        digits = digits.rpartition(ivr.clear_key)[2] if ivr.clear_key else digits
        is_code = digits in self._codes
        if ends := part.endswith(ivr.end_key) or bool(is_code and ivr.code_digits):
            self._entry = ""
        if self._collects:
            if ends and digits:
                self._collected(digits, is_code)
            return
        if not self.visit:
            return
        if unfinished and digits:
            self.attempts.pop()
        at_prompt = begins and bool(digits)
        if digits and not is_code:
            attempt = self._attempt(self._meant(digits))
            attempt.sent = bool(unfinished and unfinished.sent)
            attempt.is_choice = len(digits) == 1
            self.visit.press(
                part, number=attempt.number, at_prompt=at_prompt, on_begun=attempt.send
            )
        else:
            self.code = digits or self.code
            self.visit.press(part, at_prompt=at_prompt)

    def _attempt(self, number: str) -> Attempt:
        self.attempts.append(Attempt(number, self.code, self._rig.stray_legs))
        return self.attempts[-1]

    def _collected(self, digits: str, is_code: bool) -> None:
        if is_code or not self.code:
            self.on_secret(digits)
            self.code = digits
        elif digits in self._tariff.ivr.choices:
            raise VirtualTimeOnly("a direct target has no menu")
        elif self.visit and not self.visit.over:
            raise VirtualTimeOnly("a direct target takes one number in each `press`")
        else:
            self._call(digits, is_access=False)

    def _meant(self, digits: str) -> str:
        found = readings(digits, self._tariff.area_code_of(self.caller[0]))
        return next((number for number, _ in found), "")

    def _call(self, to: str, is_access: bool) -> None:
        self.visit = Visit(self._rig, self, *self.caller, keep_sound=True)
        self.status, self._responded = None, False
        if self.visit.ear:
            self.ears.append(self.visit.ear)
        if not is_access:
            self._attempt(self._meant(to))
        self.visit.call(to, self.code)

    # What the visit tells

    def progressed(self, status: int) -> None:
        self._responded, self.changed_ms = True, self._rig.now_ms()

    def keyed(self) -> None:
        self.changed_ms = self._rig.now_ms()

    def leg_arrived(self, leg: FarLeg) -> None:
        self._responded, self._entry = True, ""
        for code in sorted({self.code, *self._codes} - {""}, key=len, reverse=True):
            # A switch may fail to take the code off the number.
            if all(leg.number != attempt.number for attempt in self.attempts):
                leg.number = leg.number.replace(code, "<code>")
        # The latest entry led to it, unless an earlier one since the last leg was its very number.
        waiting = self.attempts[
            max((n + 1 for n, attempt in enumerate(self.attempts) if attempt.leg), default=0) :
        ]
        if not waiting:
            waiting = [self._attempt("")]
        next((a for a in reversed(waiting) if a.number == leg.number), waiting[-1]).leg = leg
        self._tell(m.Dial(self._number, leg.call_id, leg.number))

    def leg_ended(self, leg: FarLeg) -> None:
        self._tell(m.Release(self._number, leg.call_id, _ENDED_BY[str(leg.ended_by)], leg.talk_ms))

    def ended(self, status: int) -> None:
        self.status, self.changed_ms = status, self._rig.now_ms()
        # The far end's own refusal may come back as any status.
        if not (self.attempts and self.attempts[-1].leg):
            self.fault = _FAULTS.get(status, "")
            if 300 <= status < 400:
                self.fault = f"{self.ending()}, and we follow no redirect"
            elif status in NO_VERDICTS and not self.fault:
                self.fault = f"{self.ending()}, which says nothing of the card or the number"
        if self.fault or not self._collects:
            self._close()

    def ending(self) -> str:
        """For a message that says why the line is closed."""
        if self.status is None:
            return "the caller had hung up" if self.closed else ""
        if self.status == BYE:
            return "the switch hung up"
        return f"the switch said {self.status} {PHRASES.get(self.status, '')}".rstrip()

    def _close(self) -> None:
        if not self.closed:
            self.closed = True
            self._tell(m.Disconnect(self._number, self.ending()))

    def _tell(self, action: m.Action) -> None:
        self.changed_ms = self._rig.now_ms()
        self._witness(action, self.changed_ms, None)
