"""What the tariff says of one call, set against what the switch was seen to do."""

from ledger.model import Charges, Reason
from ledger.money import dollars
from loadtest.load.over_sip.purse import Purse
from loadtest.load.over_sip.scene import SipScene
from loadtest.sip.ear import Ear
from loadtest.sip.visit import FarLeg
from switch.files.times import clock_face
from switch.tariff.dialplan import calling_number, spelled
from switch.tariff.rating import Quote
from switch.tariff.tariff import PLAIN, Refusal

AUDIO_WITHIN_MS = 1000  # Beyond the tolerance. A shorter call says nothing of its audio.
WRONGLY_REFUSED, NO_RESPONSE, CUT_EARLY = "wrongly_refused", "no_response", "cut_early"


class Judge:
    """A method that ends the call returns the reason for its record."""

    def __init__(self, scene: SipScene, purse: Purse, ani: str, ani_ii: str, number: str) -> None:
        self._scene, self._purse, self._caller, self.number = scene, purse, (ani, ani_ii), number
        target = scene.rig.target
        self._tolerance_ms = target.tolerance
        reached = "" if target.direct else scene.tariff.reached(ani, target.access_number)
        self._way = scene.tariff.surcharged.get(reached, PLAIN)
        self.access_number = self._way.access
        self.charges: Charges = {}
        self.found: list[str] = []
        self._quotes: list[Quote] = []
        self._refusal = ""
        self._paid_ms = 0, 0

    def refused(self, how: str, *, is_verdict: bool = True) -> str:
        if self._quote():
            self._purse.retired = True
            if self._purse.must_pay_for(self._quotes):
                self._find(WRONGLY_REFUSED, f"had {self._purse}, but {how}")
                return WRONGLY_REFUSED
        if not is_verdict:
            self._find(NO_RESPONSE, f"was neither carried nor refused: {how}")
            return NO_RESPONSE
        return self._refusal or Reason.INSUFFICIENT_BALANCE

    def unheard(self) -> str:
        self._find(NO_RESPONSE, "got no response to its INVITE, beyond any 100 Trying")
        return NO_RESPONSE

    def connected(self, leg: FarLeg) -> bool:
        """Whether it was right to."""
        if not self._quote():
            self._find("not_refused", f"was connected, and the tariff says {self._refusal}")
        elif not self._purse.may_pay_for(self._quotes):
            self._purse.retired, need = True, dollars(self._quotes[0].need_micros())
            self._find("not_refused", f"was connected with {self._purse}, and needs {need}")
        elif leg.number != self._scene.tariff.screen(self._caller[0], self.number):
            # What is no phone number may hold the code.
            reached = spelled(calling_number(leg.number)) or "no number that `outbound` explains"
            self._find("misrouted", f"reached the far end as {reached}")
        return not self.found

    def answered(self) -> int:
        """Returns the longest that the call may last."""
        self._quote()
        self._paid_ms = self._purse.paid_ms(self._quotes)
        return self._paid_ms[1]

    def talked(self, leg: FarLeg, ear: Ear | None) -> str:
        """Empty if we ended it."""
        (soonest_ms, latest_ms), talk_ms = self._paid_ms, leg.talk_ms
        by_switch, reason, kind = leg.ended_by not in ("caller", "far_end"), "", ""
        if talk_ms > latest_ms + self._tolerance_ms:
            kind = "cut_late" if by_switch else "never_cut"
        elif by_switch and talk_ms < soonest_ms - self._tolerance_ms:
            kind = CUT_EARLY
        if by_switch:
            reason = CUT_EARLY if kind == CUT_EARLY else Reason.BALANCE_EXHAUSTED
            if not kind and latest_ms == self._scene.tariff.longest_ms:
                reason = Reason.TIME_LIMIT
            if kind or soonest_ms == latest_ms:  # Otherwise, when it was due is not known.
                due_ms = min(max(talk_ms, soonest_ms), latest_ms)
                self._scene.tally.cutoff_late_ms.add(talk_ms - due_ms)
        if kind:
            paid = " to ".join(_seconds(ms) for ms in sorted({soonest_ms, latest_ms}))
            what = "was cut at" if by_switch else "was still up at"
            self._find(kind, f"{what} {_seconds(talk_ms)}, and {self._purse} pays for {paid}")
            self._purse.retired = True  # Its next call would only repeat the finding.
        self.charges = self._purse.spend(self._quotes, talk_ms, self._tolerance_ms).charges
        self._judge_audio(leg, {"the caller": ear, "the far end": leg.ear})
        return reason

    def _judge_audio(self, leg: FarLeg, ears: dict[str, Ear | None]) -> None:
        from_ms, until_ms, deaf = leg.answered_ms or 0, leg.ended_ms or 0, []
        for who, ear in ears.items():
            if ear and (ear.tone_ms or 0) < from_ms:
                # A warning may take the other party's place while it lasts.
                spans = (min(s.end_ms, until_ms) - max(s.start_ms, from_ms) for s in ear.sounds)
                quiet_ms = leg.talk_ms - sum(max(0, span_ms) for span_ms in spans)
                if quiet_ms > AUDIO_WITHIN_MS + self._tolerance_ms:
                    deaf.append(who)
        if deaf:
            self._find("one_way_audio", f"carried no audio to {' or '.join(deaf)}")

    def _quote(self) -> bool:
        """For an answer at about this moment. False if the tariff refuses the call."""
        tariff, now_ms = self._scene.tariff, self._scene.rig.now_ms() + self._scene.wall_offset_ms
        doubts_ms = (0, -self._tolerance_ms, self._tolerance_ms) if tariff.varies_by_time else (0,)
        quotes, plan = [], self._purse.plan
        for at_ms in (now_ms + doubt_ms for doubt_ms in doubts_ms):
            route = tariff.route(plan, *self._caller, self.number, self._way, at_ms)
            if isinstance(route, Refusal):
                self._refusal = route.reason
            else:
                quotes.append(tariff.quote(route, at_ms))
        self._quotes = quotes or self._quotes  # A rate may lapse while the call rings.
        return bool(quotes)

    def _find(self, kind: str, what: str) -> None:
        self.found.append(kind)
        number = spelled(calling_number(self.number) or self.number)
        when = clock_face(self._scene.rig.now_ms() - self._scene.started_ms)
        self._scene.findings.add(kind, f"{when} {self._purse.name} to {number} {what}")


def _seconds(span_ms: int) -> str:
    return f"{span_ms / 1000:,.3f}".rstrip("0").removesuffix(".") + " s"
